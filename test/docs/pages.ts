// Reads the documentation as a Markdown renderer does, so that no way of writing a block or a link escapes the tests.
import GithubSlugger from 'github-slugger';
import { marked, type Token } from 'marked';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export function pagesIn(root = '.'): string[] {
  const below = (folder: string) =>
    readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' }).map((name) => `${folder}/${name}`);
  return ['README.md', ...below('docs'), ...below('examples')].filter((name) => name.endsWith('.md'));
}

/** Every token of a page in its order, those inside lists and tables too. */
export function tokensOf(page: string): Token[] {
  const tokens: Token[] = [];
  marked.walkTokens(marked.lexer(readFileSync(page, 'utf8')), (token) => void tokens.push(token));
  return tokens;
}

export interface CodeBlock {
  page: string;
  /** The page, the heading above the block, and its first line. */
  place: string;
  language: string;
  /** What follows the language, as in "```yaml write=definition.yaml". */
  attributes: Record<string, string>;
  text: string;
  /** The table that comes right after the block: each row's cells by the headings of their columns. */
  table?: Record<string, string>[];
}

export function blocksOf(page: string): CodeBlock[] {
  const tokens = tokensOf(page).filter(({ type }) => type !== 'space');
  return tokens.flatMap((token, index) => {
    if (token.type !== 'code') return [];
    const [language = '', ...attributes] = (token.lang ?? '').split(/\s+/);
    const heading = tokens.slice(0, index).findLast(({ type }) => type === 'heading');
    const next = tokens[index + 1];
    return {
      page,
      place: `${page}, "${heading?.text}", ${token.text.split('\n')[0]}`,
      language,
      attributes: Object.fromEntries(attributes.map((pair) => pair.split('='))),
      text: `${token.text}\n`,
      table: next?.type === 'table' ? rowsOf(next) : undefined,
    };
  });
}

export function rowsOf({ header, rows }: Token): Record<string, string>[] {
  return rows.map((cells) => Object.fromEntries(cells.map(({ text }, column) => [header[column].text, text])));
}

/** The relative links and pictures of all pages under `root` that lead to no file, or to no heading. */
export function deadLinksIn(root: string): string[] {
  const anchors = new Map<string, string[]>();
  const anchorsIn = (file: string) => anchors.get(file) ?? anchors.set(file, anchorsOf(file)).get(file)!;
  return pagesIn(root).flatMap((page) =>
    linksOf(join(root, page))
      .filter((link) => {
        const [path, anchor] = link.split('#').map(decodeURIComponent);
        const file = path ? join(root, dirname(page), path) : join(root, page);
        return !existsSync(file) || (anchor !== undefined && !anchorsIn(file).includes(anchor));
      })
      .map((link) => `${page}: ${link}`),
  );
}

function linksOf(page: string): string[] {
  return tokensOf(page)
    .flatMap((token) => {
      if (token.type === 'html') return [...token.text.matchAll(/\b(?:href|src)="([^"]*)"/g)].map(([, link]) => link);
      return token.type === 'link' || token.type === 'image' ? token.href : [];
    })
    .filter((link) => !/^[a-z]+:/.test(link));
}

function anchorsOf(page: string): string[] {
  const slugger = new GithubSlugger();
  const plain = (token: Token): string => token.tokens?.map(plain).join('') ?? token.text;
  return tokensOf(page).flatMap((token) => (token.type === 'heading' ? slugger.slug(plain(token)) : []));
}
