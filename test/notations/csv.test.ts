import { describe, expect, it } from 'vitest';
import { wire } from './support.js';

const files = { 'Tool.csv': '# in the shed\r\nname,shelf\r\n' };

describe('csv', () => {
  it('quotes every field, in the order of the schema', async () => {
    const topic = await wire('csv:Tool', { files });
    expect(String(topic.write('{"name":"12\\" saw,\\n=big","shelf":3}'))).toBe('"12"" saw,\n=big","3"');
    expect(String(topic.write('{"shelf":null}'))).toBe('"",""');
  });

  it.each([
    ['saw', '{"name":"saw","shelf":""}'],
    ['saw,A,spare\nrake,B', '{"name":"saw","shelf":"A"}'],
    ['# note\n\n"a,""b""",#1\r\n', '{"name":"a,\\"b\\"","shelf":"#1"}'],
    [' saw , 5" ', '{"name":" saw ","shelf":" 5\\" "}'],
  ])('reads %j', async (row, json) => expect((await wire('csv:Tool', { files })).read(row)).toBe(json));

  it('is a list without a schema', async () => {
    const topic = await wire('csv');
    expect(topic.read('1,,x')).toBe('["1","","x"]');
    expect(String(topic.write('[1,true]'))).toBe('"1","true"');
    expect(String(topic.write('{"a":2,"b":1}'))).toBe('"2","1"');
    expect((await wire('csv:list(int)')).read('1,2')).toBe('[1,2]');
  });

  it('refuses an open quote, and a schema without distinct columns', async () => {
    const topic = await wire('csv:Tool', { files });
    expect(() => topic.read('"saw')).toThrow('invalid CSV: Quote Not Closed');
    await expect(wire('csv:T', { files: { 'T.csv': 'a,a' } })).rejects.toThrow('two columns named "a"');
    await expect(wire('csv:T', { files: { 'T.csv': '' } })).rejects.toThrow('it needs a line of column names');
  });
});
