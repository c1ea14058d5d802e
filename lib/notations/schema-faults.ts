// Says where in a schema file its parser has failed.
import { KsmlError, messageOf } from '../support/errors.js';

/** Lines and columns count from 1. */
export interface SchemaPlace {
  file: string;
  line: number;
  column: number;
}

/** A schema file is faulty, wherever it is used. */
export class SchemaFileError extends KsmlError {
  constructor(
    message: string,
    readonly at?: SchemaPlace,
  ) {
    super(message);
  }
}

const JSON_PLACE = / at character (\d+)/;
const XML_PLACE = / at (\d+):(\d+)/;
const PROTOBUF_PLACE = / \(line (\d+)\)/;

export function schemaFault(file: string, text: string, error: unknown): SchemaFileError {
  const message = messageOf(error);
  const fault = (cause: string, at?: SchemaPlace) =>
    new SchemaFileError(`the schema ${file} is not valid: ${cause}`, at);
  const character = message.startsWith('invalid JSON') && JSON_PLACE.exec(message);
  if (character) {
    const offset = Number(character[1]) - 1;
    const comma = /^[\]}]/.test(text.slice(offset)) ? text.slice(0, offset).trimEnd().length - 1 : -1;
    if (text[comma] !== ',') return fault(message.replace(JSON_PLACE, ''), placeIn(file, text, offset));
    return fault(`JSON allows no comma before "${text[offset]}". Remove it.`, placeIn(file, text, comma));
  }
  const found = (message.startsWith('invalid XML') ? XML_PLACE : PROTOBUF_PLACE).exec(message);
  if (!found) return fault(message);
  return fault(message.replace(found[0], ''), { file, line: Number(found[1]), column: Number(found[2] ?? 1) || 1 });
}

export function placeIn(file: string, text: string, offset: number): SchemaPlace {
  const lines = text.slice(0, offset).split('\n');
  return { file, line: lines.length, column: lines.at(-1)!.length + 1 };
}
