// Cuts a valid JSON object down to some of its fields, without parsing them.

const [SPACE, QUOTE, COMMA, COLON, BACKSLASH] = [0x20, 0x22, 0x2c, 0x3a, 0x5c];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** The object with at least the fields that have these names, as they are spelt. A name starts with a letter. */
export function fieldPicker(names: readonly string[]): (json: string) => string {
  const quoted = names.map((name) => `"${name}"`);
  // An escape can spell any name, and an inner object can have it too.
  return (json) => (json.includes('\\') || json.includes('{', 1) ? walk(json, quoted) : search(json, quoted));
}

function search(json: string, quoted: string[]): string {
  let picked = '';
  for (const name of quoted) {
    for (let start = json.indexOf(name); start > 0; start = json.indexOf(name, start + 1)) {
      let next = start + name.length;
      while (json.charCodeAt(next) <= SPACE) next++;
      if (json.charCodeAt(next) === COLON) picked += (picked && ',') + json.slice(start, endOfField(json, next));
    }
  }
  return `{${picked}}`;
}

function walk(json: string, quoted: string[]): string {
  let picked = '';
  for (let start = json.indexOf('"'); start > 0;) {
    const name = json.slice(start, closingQuote(json, start) + 1);
    const end = endOfField(json, start + name.length);
    if (quoted.includes(name) || name.includes('\\')) picked += (picked && ',') + json.slice(start, end);
    start = json.indexOf('"', end);
  }
  return `{${picked}}`;
}

function closingQuote(json: string, opening: number): number {
  for (let at = opening + 1; ; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) return at;
    if (code === BACKSLASH) at++;
  }
}

/** The comma or brace after the field's value. */
function endOfField(json: string, at: number): number {
  for (let depth = 0; ; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(json, at);
    else if (code === OPEN_OBJECT || code === OPEN_LIST) depth++;
    else if (code === CLOSE_OBJECT || code === CLOSE_LIST ? depth-- === 0 : code === COMMA && depth === 0) return at;
  }
}
