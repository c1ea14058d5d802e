import { describe, expect, it } from 'vitest';
import { STRING } from '../../lib/values/data-type.js';
import { writeJson } from '../../lib/values/json/json.js';
import { framed, hex, payloadOf, useRegistry, wire, xsd } from './support.js';

const registry = useRegistry();
const MARK = '\uFEFF';
const utf16be = (text: string) => Buffer.from(text, 'utf16le').swap16();
const marked = (text: string) => [Buffer.from(MARK + text), Buffer.from(MARK + text, 'utf16le'), utf16be(MARK + text)];
const files = { 'Stop.csv': 'city', 'Stop.json': { type: 'object', properties: { city: { type: 'string' } } } };
const COLOGNE = '{"city":"Köln"}';
const declared = (encoding: string, city: string) =>
  `<?xml version="1.0" encoding='${encoding}'?><stop><city>${city}</city></stop>`;

describe('a byte-order mark', () => {
  it.each([
    ['csv:Stop', '"Köln"'],
    ['json', COLOGNE],
    ['struct', COLOGNE],
    ['json:Stop', COLOGNE],
    ['xml', '<stop><city>Köln</city></stop>'],
  ])('is no part of %s', async (type, text) => {
    const topic = await wire(type, { files });
    for (const bytes of marked(text)) expect(String(topic.read(bytes))).toBe(COLOGNE);
    expect(writeJson(topic.notations.convert(MARK + text, STRING, topic.type))).toBe(COLOGNE);
    expect(topic.decode(Buffer.from(MARK))).toBeNull();
    expect(() => topic.decode(hex('fffe0000 7b000000'))).toThrow('UTF-32');
    expect(() => topic.decode(hex('fffe 7b00 00d8'))).toThrow('not valid UTF-16LE');
  });

  it('may follow a frame', async () => {
    const topic = await registry.wire('apicurio_jsonschema:Stop', { files });
    const written = topic.write(COLOGNE);
    expect(topic.read(framed(written.readInt32BE(1), MARK + payloadOf(written)))).toBe(COLOGNE);
  });

  it('stays in a string, whose bytes must not change', async () => {
    expect((await wire('string')).decode(Buffer.from(`${MARK}a`))).toBe(`${MARK}a`);
  });
});

describe('the encoding of XML', () => {
  it.each([
    ['ISO-8859-1', 'K\xf6ln\xa4', 'Köln¤'],
    ['iso-8859-15', '\xa4', '€'],
    ['windows-1252', '\x80\xf6', '€ö'],
    ['windows-1251', '\xd0\xe8\xec', 'Рим'],
    ['Shift_JIS', '\x93\x8c\x8b\x9e', '東京'],
    ['GBK', '\xc2\xa1', '隆'],
    ['UTF-16', 'K\xc3\xb6ln', 'Köln'],
    ['ISO-8859-1', 'K\xc3\xb6ln', 'Köln'],
  ])('is %s for %j', async (encoding, bytes, city) => {
    expect((await wire('xml')).read(Buffer.from(declared(encoding, bytes), 'latin1'))).toBe(`{"city":"${city}"}`);
  });

  it('is UTF-16 without a mark, in SOAP too', async () => {
    expect((await wire('xml')).read(utf16be(declared('UTF-16BE', 'Köln')))).toBe(COLOGNE);
    const envelope = '<Envelope xmlns="http://www.w3.org/2003/05/soap-envelope"><Body><a>ö</a></Body></Envelope>';
    expect((await wire('soap')).read(Buffer.from(envelope, 'utf16le'))).toContain('"a":"ö"');
  });

  it.each([
    ['<a>\xf6</a>', 'not valid UTF-8. Name its encoding'],
    [declared('US-ASCII', '\xf6'), 'not valid UTF-8'],
    [declared('Shift_JIS', '\x93\x20'), 'not valid Shift_JIS'],
    [declared('Klingon', '\xf6'), 'the encoding "Klingon" is not supported'],
  ])('is not guessed for %j', async (bytes, message) => {
    const topic = await wire('xml');
    expect(() => topic.decode(Buffer.from(bytes, 'latin1'))).toThrow(message);
  });

  it('is followed in an XSD', async () => {
    const body = '<xs:element name="Box"><xs:complexType><xs:attribute name="größe" type="xs:long"/></xs:complexType>';
    const schema = `<?xml version="1.0" encoding="ISO-8859-1"?>${xsd(`${body}</xs:element>`)}`;
    const topic = await wire('xml:Box', { files: { 'Box.xsd': Buffer.from(schema, 'latin1') } });
    expect(topic.read('<Box größe="7"/>')).toBe('{"größe":7}');
  });
});
