import { describe, expect, it } from 'vitest';
import { wire } from './support.js';

const SOAP = 'http://www.w3.org/2003/05/soap-envelope';
const REQUEST = `<s:Envelope xmlns:s="${SOAP}" xmlns:m="urn:mill">
  <s:Header><t:Trace xmlns:t="urn:trace" s:mustUnderstand="true" s:role="urn:next">42</t:Trace></s:Header>
  <s:Body><m:Order rush="no"><m:Flour> rye </m:Flour><m:Sacks>3</m:Sacks></m:Order></s:Body>
</s:Envelope>`;

describe('soap', async () => {
  const topic = await wire('soap');

  it('reads headers and body elements', () => {
    expect(JSON.parse(topic.read(REQUEST)).envelope).toEqual({
      header: {
        elements: [
          {
            qname: { localPart: 'Trace', namespaceURI: 'urn:trace', prefix: 't' },
            actor: 'urn:next',
            role: 'urn:next',
            mustUnderstand: true,
            relay: false,
            content: '42',
          },
        ],
      },
      body: { elements: [{ 'm:Order': [{ 'm:Flour': 'rye' }, { 'm:Sacks': '3' }] }], namespaces: { m: 'urn:mill' } },
    });
  });

  it('keeps names, namespaces and headers through a function', () => {
    expect(topic.read(topic.write(topic.read(REQUEST)))).toBe(topic.read(REQUEST));
  });

  it('writes an envelope, with text as text', () => {
    expect(String(topic.write('{"envelope":{"body":{"elements":[{"Reply":{"n":3,"note":"<b>"}}]}}}'))).toBe(
      `<env:Envelope xmlns:env="${SOAP}"><env:Header/><env:Body><Reply><n>3</n><note>&lt;b></note></Reply></env:Body></env:Envelope>`,
    );
  });

  it('writes a fault from the body or the envelope, once, and reads it into the envelope', () => {
    const detail = [{ qname: { localPart: 'Stock', namespaceURI: 'urn:mill', prefix: 'm' }, detail: 'none' }];
    const fault = { faultcode: 'env:Sender', faultstring: 'No rye', faultactor: 'urn:mill', detail };
    const written = topic.write(JSON.stringify({ envelope: { body: { fault } } }));
    expect(topic.write(JSON.stringify({ envelope: { fault } }))).toEqual(written);
    expect(JSON.parse(topic.read(written)).envelope.fault).toMatchObject(fault);
    expect(String(topic.write(topic.read(written))).match(/<env:Fault>/g)).toHaveLength(1);
  });

  it('refuses what is no envelope', () => {
    expect(() => topic.read('<Order/>')).toThrow('expected a SOAP Envelope as the root element, but found "Order"');
    expect(() => topic.write('{"order":1}')).toThrow('field envelope: expected a struct');
    expect(() => topic.write('{"envelope":{"header":{"elements":[{}]}}}')).toThrow(
      'field envelope.header.elements[0].qname',
    );
  });
});
