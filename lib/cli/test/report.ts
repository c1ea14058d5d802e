import type { TestResult } from './model.js';

const MESSAGE_INDENT = ' '.repeat(8);

/** Writes the report in KSML's format. */
export function textReport(results: TestResult[]): string {
  const lines = results.flatMap(({ status, suite, label, message }) => [
    `  ${status.padEnd(5)} ${suite} › ${label}`,
    ...(message?.split('\n').map((line) => line && MESSAGE_INDENT + line) ?? []),
  ]);
  const totals = `${count(results, 'PASS')} passed, ${count(results, 'FAIL')} failed, ${count(results, 'ERROR')} errors`;
  return ['', '=== KSML Test Results ===', '', ...lines, '', totals, ''].join('\n');
}

export function junitReport(results: TestResult[]): string {
  const suites = [...new Set(results.map(({ file }) => file))].flatMap((file) => {
    const tests = results.filter((result) => result.file === file);
    const head = attributes({ name: tests[0]!.suite, file, ...totals(tests) });
    return [`  <testsuite ${head}>`, ...tests.map(testCase), '  </testsuite>'];
  });
  const root = `<testsuites ${attributes(totals(results))}>`;
  return ['<?xml version="1.0" encoding="UTF-8"?>', root, ...suites, '</testsuites>', ''].join('\n');
}

function testCase({ status, suite, label, message = '', milliseconds }: TestResult): string {
  const head = `    <testcase ${attributes({ classname: suite, name: label, time: seconds(milliseconds) })}`;
  if (status === 'PASS') return `${head}/>`;
  const tag = status === 'FAIL' ? 'failure' : 'error';
  const problem = `<${tag} ${attributes({ message: message.split('\n')[0]! })}>${escape(message)}</${tag}>`;
  return `${head}>\n      ${problem}\n    </testcase>`;
}

function totals(results: TestResult[]): Record<string, string | number> {
  const time = seconds(results.reduce((sum, { milliseconds }) => sum + milliseconds, 0));
  return { tests: results.length, failures: count(results, 'FAIL'), errors: count(results, 'ERROR'), time };
}

function count(results: TestResult[], status: TestResult['status']): number {
  return results.filter((result) => result.status === status).length;
}

function seconds(milliseconds: number): string {
  return (milliseconds / 1000).toFixed(3);
}

function attributes(values: Record<string, string | number>): string {
  return Object.entries(values)
    .map(([name, value]) => `${name}="${escape(String(value))}"`)
    .join(' ');
}

/** XML 1.0 has no way at all to write most control characters. */
function escape(text: string): string {
  return text
    .replace(/[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, '\ufffd')
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
