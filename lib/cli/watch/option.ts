import { Option, type Command } from 'commander';
import { WATCH_PID, type WatchOptions } from './settings.js';

export function watchOption(): Option {
  return new Option('--watch', 'do it again whenever a file that it uses changes, until Ctrl-C');
}

/** Gives a command's action the meaning of `--watch`. */
export function watchable<Source, Options>(
  action: (source: Source, options: Options, command: Command) => Promise<void>,
): typeof action {
  return async (source, options, command) => {
    const settings = command.opts<WatchOptions>();
    if (!settings.watch) return action(source, options, command);
    if (!process.env[WATCH_PID] || !process.send) return (await import('./watch.js')).watch(settings, command);
    (await import('./watched-run.js')).reportToWatch(settings);
    return action(source, options, command);
  };
}
