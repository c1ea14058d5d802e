import { describe, expect, it } from 'vitest';
import { wire, xsd } from './support.js';

const DECLARATION = "<?xml version='1.1' encoding='UTF-8'?>";

describe('xml', async () => {
  const topic = await wire('xml');

  it.each([
    ['<r id="7"><a>1</a><b/><a> 2 </a></r>', '{"a":["1"," 2 "],"b":"","id":"7"}'],
    ['<r>\n <p unit="kg">9</p>\n</r>', '{"p":{"":"9","unit":"kg"}}'],
    ['<n:r xmlns:n="urn:x"><n:a>&lt;<!-- c --><![CDATA[&]]>&#x1F9A6;</n:a></n:r>', '{"a":"<&🦦"}'],
    ['<r xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><a xsi:nil="true"/></r>', '{"a":null}'],
  ])('reads %j', (text, json) => expect(topic.read(text)).toBe(json));

  it.each([
    ['{"a":[1,2.0],"b":{"c":true}}', '<a>1</a><a>2.0</a><b><c>true</c></b>'],
    ['{"a":null,"b":{},"c":"","d":[]}', '<a/><b/><c></c>'],
    ['{"a":"</a><b>&amp; ]]> \\r\\u0001"}', '<a>&lt;/a>&lt;b>&amp;amp; ]]&gt; &#xd;&#x1;</a>'],
    ['{"p":{"":"9","unit":"kg"}}', '<p>9<unit>kg</unit></p>'],
  ])('writes %s', (json, content) =>
    expect(String(topic.write(json))).toBe(`${DECLARATION}<Struct>${content}</Struct>`),
  );

  it('refuses a key that is no name, and a character that XML lacks', () => {
    expect(() => topic.write('{"a":{"x><y":1}}')).toThrow('field a.x><y: expected a name that XML allows');
    expect(() => topic.write('{"a":["\\u0000"]}')).toThrow('field a[0]: XML 1.1 cannot hold the character U+0000');
  });

  it.each([
    ['<!DOCTYPE r [<!ENTITY e SYSTEM "notes.txt">]><r>&e;</r>', 'undefined entity'],
    ['<!DOCTYPE r [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><r>&b;</r>', 'undefined entity'],
    ['<r><a></r>', 'invalid XML at 1:10'],
    ['plain text', 'invalid XML'],
    ['<a>'.repeat(5000), 'nested more than'],
  ])('refuses bad input and expands no entity (%#)', (text, message) =>
    expect(() => topic.read(text)).toThrow(message),
  );
});

describe('xml with an XSD', async () => {
  const files = {
    'Crate.xsd': xsd(`<xs:include schemaLocation="parts/base.xsd"/><xs:element name="Crate" type="CrateType"/>
      <xs:complexType name="CrateType"><xs:complexContent><xs:extension base="Thing"><xs:sequence>
        <xs:element name="open" type="xs:boolean" minOccurs="0"/>
        <xs:element name="price" type="xs:decimal" minOccurs="0"/>
        <xs:element name="kilos" type="xs:double" minOccurs="0" maxOccurs="unbounded"/>
        <xs:choice><xs:element name="inner" type="CrateType"/><xs:element ref="grade"/></xs:choice>
      </xs:sequence></xs:extension></xs:complexContent></xs:complexType>`),
    'parts/base.xsd':
      xsd(`<xs:complexType name="Thing"><xs:attribute name="id" type="xs:int" use="required"/></xs:complexType>
      <xs:element name="grade"><xs:simpleType><xs:restriction base="xs:string"><xs:enumeration value="A"/></xs:restriction></xs:simpleType></xs:element>`),
  };
  const topic = await wire('xml:Crate', { files });

  it('gives fields their types, and drops the others', () => {
    expect(
      topic.read('<x id=" 1 "><open>1</open><price>1.10</price><spare/><inner id="2"><grade>A</grade></inner></x>'),
    ).toBe('{"id":1,"inner":{"grade":"A","id":2},"open":true,"price":"1.10"}');
  });

  it('reads one occurrence as a value and several as a list', () => {
    expect(topic.read('<x id="1"><kilos>2</kilos></x>')).toBe('{"id":1,"kilos":2.0}');
    expect(topic.read('<x id="1"><kilos>2</kilos><kilos>3</kilos></x>')).toBe('{"id":1,"kilos":[2.0,3.0]}');
  });

  it('names the root after the schema, and reads its own nulls back', () => {
    const written = topic.write('{"id":1,"open":null}');
    expect(String(written)).toBe(`${DECLARATION}<Crate><id>1</id><open/></Crate>`);
    expect(topic.read(written)).toBe('{"id":1,"open":null}');
  });

  it('names the field of a bad value, and a missing root element', async () => {
    expect(() => topic.read('<x id="1"><inner id="two"/></x>')).toThrow(
      'field inner.id: expected int, but found "two"',
    );
    await expect(wire('xml:Box', { files: { 'Box.xsd': xsd('') } })).rejects.toThrow('it has no element named "Box"');
  });
});
