import { DataError, messageOf } from '../../support/errors.js';

const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = [0x7b, 0x7d, 0x5b, 0x5d];

/**
 * The members of a JSON object in their order, repeated names too, each value as the text that it was written in.
 * A parsed value would have lost `1.0` and the last digits of a 64-bit integer.
 */
export function jsonMembers(object: string): [name: string, json: string][] {
  try {
    JSON.parse(object);
  } catch (error) {
    throw new DataError(`This is not valid JSON: ${messageOf(error)}. A record must stand on one line.`);
  }
  const members: [string, string][] = [];
  let [depth, start, name] = [0, 1, undefined as string | undefined];
  for (let at = 0; at < object.length; at++) {
    const code = object.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(object, at);
    else if (code === OPEN_OBJECT || code === OPEN_LIST) depth++;
    else if (depth > 1) depth -= Number(code === CLOSE_OBJECT || code === CLOSE_LIST);
    else if (code === COLON) [name, start] = [JSON.parse(object.slice(start, at)) as string, at + 1];
    else if ((code === COMMA || code === CLOSE_OBJECT) && name !== undefined) {
      members.push([name, object.slice(start, at).trim()]);
      start = at + 1;
    }
  }
  return members;
}

function closingQuote(json: string, opening: number): number {
  let at = opening + 1;
  for (let code = json.charCodeAt(at); code !== QUOTE; code = json.charCodeAt(at)) at += code === BACKSLASH ? 2 : 1;
  return at;
}
