// A key with the wrong indentation often leaves the YAML valid, and lands in a map that does not know it.
import type { Keys } from './language/keys.js';
import type { Finding, Position } from './model.js';

interface BlockMap {
  at: Position;
  source: string;
  entries: { key: { source: string } }[];
}

interface KnownMap {
  node: BlockMap;
  keys: Keys;
  what: string;
}

export class StrayKeys {
  private readonly maps: KnownMap[] = [];
  private readonly strays: { name: string; at: Position; finding: Finding }[] = [];

  noteMap(node: BlockMap, keys: Keys, what: string): void {
    this.maps.push({ node, keys, what });
  }

  noteStray(name: string, at: Position, finding: Finding): void {
    this.strays.push({ name, at, finding });
  }

  /** Adds to each stray key's finding which map would take the key. That map may be read later, so this comes last. */
  explain(): void {
    for (const { name, at, finding } of this.strays.splice(0)) {
      const distance = ({ node }: KnownMap) => Math.abs(node.at.column - at.column);
      const [home] = this.maps
        .filter(({ node, keys }) => Object.hasOwn(keys, name) && lacks(node, name) && couldHold(node, at))
        .sort((a, b) => distance(a) - distance(b));
      if (!home) continue;
      const spaces = home.node.at.column - 1;
      finding.message += ` If "${name}" belongs to ${home.what}, its indentation must be ${spaces} spaces.`;
    }
  }
}

function lacks(map: BlockMap, name: string): boolean {
  return map.entries.every(({ key }) => key.source !== name);
}

/** The key stands inside the map, or on the line after its end. */
function couldHold({ at: start, source }: BlockMap, at: Position): boolean {
  const lineAfter = start.line + source.trimEnd().split('\n').length;
  return start.file === at.file && start.column !== at.column && start.line < at.line && at.line <= lineAfter;
}
