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

/** Marks the times in a text, so that no line breaks inside one. */
export function withTimes(text: string): Content {
  return text.split(/(\d{4}-\d\d-\d\dT[\d:.]{8,12}Z)/).map((part, n) => (n % 2 === 1 ? tag('time', {}, part) : part));
}
