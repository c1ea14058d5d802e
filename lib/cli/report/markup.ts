/** Text that is markup already. Anything else is escaped on its way into a page. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | undefined | Content[];

const escaped = (character: string) => `&#${character.charCodeAt(0)};`;

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join('');
  if (content === false || content === undefined) return '';
  return String(content).replace(/[<>&]/g, escaped);
}

export function tag(
  name: string,
  attributes: Record<string, string | number | undefined>,
  ...content: Content[]
): Markup {
  const given = Object.entries(attributes).map(([key, value]) =>
    value === undefined ? '' : ` ${key}="${render(value).replaceAll('"', escaped)}"`,
  );
  return new Markup(`<${name}${given.join('')}>${render(content)}</${name}>`);
}

/** A word, or a piece of JSON up to its next comma. */
const TOKEN = /\s+|[^\s]+?(?:,|(?=\s)|$)/g;

/** Lets a line break between the tokens of a text, and inside one only if it is wider than the line. */
export function inTokens(text: string): Markup {
  const tokens = text.match(TOKEN) ?? [];
  const marked = tokens.map((token, n) => {
    // A browser would break after these characters.
    if (/[-/?|]./.test(token)) return tag('code', {}, token).text;
    return render(token) + (/\S/.test(token) && /^\S/.test(tokens[n + 1] ?? '') ? '<wbr>' : '');
  });
  return new Markup(marked.join(''));
}
