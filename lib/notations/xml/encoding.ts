import { isUtf8 } from 'node:buffer';
import { DataError } from '../../support/errors.js';
import { decodeStrictly, markedEncoding } from '../payload-text.js';

const DECLARED = /^<\?xml\s[^>]*?\bencoding\s*=\s*["']([^"'>]*)["']/;
const LONGEST_DECLARATION = 1024;
/** `TextDecoder` takes these names for Windows-1252. */
const LATIN_1 = /^(iso[-_]?8859[-_]1|latin-?1|l1)$/i;
const UNICODE_OR_ASCII = /^(utf-?(8|16|32)|ucs-?[24]|unicode|(us-)?ascii)/i;
const ONE_BYTE = /^(iso[-_]?8859|latin|l1$|(windows|cp)-?125)/i;

/** The text of a document, in the encoding that its first bytes show or its declaration names. */
export function decodeXml(bytes: Buffer): string {
  const shown = markedEncoding(bytes) ?? unmarkedEncoding(bytes);
  if (shown) return decodeStrictly(bytes, shown);
  const declared = DECLARED.exec(bytes.toString('latin1', 0, LONGEST_DECLARATION))?.[1];
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  const isUnicode = declared === undefined || UNICODE_OR_ASCII.test(declared);
  // A producer that sends a document as a string writes UTF-8 under any declaration, and KSML reads it so.
  // Text in a one-byte encoding is hardly ever valid UTF-8 by chance.
  if ((isUnicode || ONE_BYTE.test(declared)) && isUtf8(bytes)) return bytes.toString();
  if (!isUnicode) return LATIN_1.test(declared) ? bytes.toString('latin1') : decodeStrictly(bytes, declared);
  throw new DataError(
    'invalid XML: the text is not valid UTF-8. Name its encoding, as in <?xml version="1.0" encoding="ISO-8859-1"?>.',
  );
}

/** A document starts with an ASCII character, whose zero bytes show a wide encoding. */
function unmarkedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (start === '3c000000' || start === '0000003c') return 'UTF-32';
  return start.startsWith('3c00') ? 'UTF-16LE' : start.startsWith('003c') ? 'UTF-16BE' : undefined;
}
