// Powertools' log lines at a fraction of their cost: it formats one line in each millisecond, and the others are filled in.
import { Logger, type LogItem } from '@aws-lambda-powertools/logger';
import type { LogLevel } from './telemetry.js';

const BLOCK_LENGTH = 64 * 1024;
const PLACEHOLDER = '\0';
const STREAMS = { trace: 'stdout', debug: 'stdout', info: 'stdout', warn: 'stderr', error: 'stderr' } as const;

/** The text before and after a message. Empty if the level is turned off. */
interface Template {
  level: LogLevel;
  logger: string;
  parts: string[];
}

export class LogLines extends Logger {
  private gathers = false;
  private formatted = '';
  private block = '';
  private stream: 'stdout' | 'stderr' = 'stdout';
  private templates: Template[] = [];
  private templatesMadeAt = 0;

  /** Gathers the lines of `work`, and has written them all when it ends, however it ends. */
  inBlocks(work: () => void): void {
    this.gathers = true;
    try {
      work();
    } finally {
      this.gathers = false;
      this.writeBlock();
    }
  }

  line(level: LogLevel, logger: string, message: string, fields?: Record<string, unknown>): void {
    // Nested, since a record's `timestamp` or `message` would clash with the line's own.
    if (!this.gathers) return this[level](message, { logger, ...(fields && { fields }) });
    let text: string;
    if (fields || message === '') text = this.format(level, message, { logger, ...(fields && { fields }) });
    else {
      const [before, after] = this.templateFor(level, logger).parts;
      text = after === undefined ? '' : before + JSON.stringify(message) + after;
    }
    if (text === '') return;
    if (STREAMS[level] !== this.stream || this.block.length > BLOCK_LENGTH) this.writeBlock();
    this.stream = STREAMS[level];
    this.block += text;
  }

  protected override printLog(level: number, item: LogItem): void {
    if (!this.gathers) return super.printLog(level, item);
    item.prepareForPrint();
    this.formatted = `${JSON.stringify(item.getAttributes(), this.getJsonReplacer())}\n`;
  }

  private format(level: LogLevel, message: string, attributes: Record<string, unknown>): string {
    this.formatted = '';
    this[level](message, attributes);
    return this.formatted;
  }

  private templateFor(level: LogLevel, logger: string): Template {
    const now = Date.now();
    if (now !== this.templatesMadeAt) [this.templates, this.templatesMadeAt] = [[], now];
    for (const template of this.templates) if (template.logger === logger && template.level === level) return template;
    const [line, marker] = [this.format(level, PLACEHOLDER, { logger }), JSON.stringify(PLACEHOLDER)];
    const at = line.indexOf(marker);
    const template = { level, logger, parts: at < 0 ? [] : [line.slice(0, at), line.slice(at + marker.length)] };
    this.templates.push(template);
    return template;
  }

  private writeBlock(): void {
    const { block } = this;
    this.block = '';
    if (block !== '') process[this.stream].write(block);
  }
}
