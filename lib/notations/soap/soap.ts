import { SetupError } from '../../support/errors.js';
import { coerce } from '../../values/coerce.js';
import { valueOf } from '../../values/json/json.js';
import type { Datum } from '../../values/value.js';
import type { Notation } from '../notation.js';
import { textCodec } from '../text-codec.js';
import { parseXml, writeXml } from '../xml/element.js';
import { decodeXml } from '../xml/encoding.js';
import { readEnvelope } from './reader.js';
import { envelopeOf } from './writer.js';

const parseText = (text: string) => readEnvelope(parseXml(text));
const writeText = (datum: Datum) => writeXml(envelopeOf(valueOf(datum)));

export const notation: Notation = {
  codec: (type) => textCodec((text) => coerce(parseText(text), type), writeText, decodeXml),
  checkWireType(type) {
    if (type.kind !== 'struct') throw new SetupError('a SOAP message is always an envelope. Use plain "soap".');
  },
  parseText,
  writeText,
};
