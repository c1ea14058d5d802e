// Makes Python's view of the machine the same in `run` and on Lambda, and keeps it from harming the process.
import { replaceImport, type EmscriptenModule, type Imports } from './emscripten.js';

const REALTIME_CLOCK = 0;
/** Words into a `struct tm`: `tm_isdst`, then `tm_gmtoff`. */
const ZONE_FIELDS = 8;

export function redirectClock(imports: Imports, module: EmscriptenModule, now: () => number): void {
  type GetTime = (clock: number, precision: bigint, address: number) => number;
  replaceImport(imports, 'emscripten_date_now', () => () => now());
  replaceImport<GetTime>(imports, 'clock_time_get', (original) => (clock, precision, address) => {
    if (clock !== REALTIME_CLOCK) return original(clock, precision, address);
    module.HEAP64[address >>> 3] = BigInt(Math.round(now() * 1000)) * 1000n;
    return 0;
  });
}

/** Lambda's local time is UTC. A snapshot would otherwise keep the zone of the machine that made it. */
export function useUtc(imports: Imports, module: EmscriptenModule): void {
  const toFields = imports._gmtime_js as (time: bigint, address: number) => void;
  const toTime = imports._timegm_js as (address: number) => bigint;
  const clearZone = (address: number) => {
    const first = (address >>> 2) + ZONE_FIELDS;
    module.HEAP32.fill(0, first, first + 2);
  };
  replaceImport(imports, '_localtime_js', () => (time: bigint, address: number) => {
    toFields(time, address);
    clearZone(address);
  });
  replaceImport(imports, '_mktime_js', () => (address: number) => {
    const time = toTime(address);
    toFields(time, address);
    clearZone(address);
    return time;
  });
  replaceImport(imports, '_tzset_js', () => (offset: number, daylight: number, ...names: number[]) => {
    module.HEAP32[offset >>> 2] = module.HEAP32[daylight >>> 2] = 0;
    for (const name of names) module.stringToUTF8('UTC', name >>> 0, 4);
  });
}

/** A refused request makes `malloc` fail, which Python turns into `MemoryError`. */
export function limitMemory(imports: Imports, megabytes: number): void {
  type Resize = (bytes: number) => boolean;
  replaceImport<Resize>(
    imports,
    'emscripten_resize_heap',
    (original) => (bytes) => bytes >>> 0 <= megabytes * 2 ** 20 && original(bytes),
  );
}

/** Emscripten would set the exit code and the umask of the whole process. */
export function protectProcess(imports: Imports): void {
  replaceImport(imports, '__syscall_umask_js', () => () => 0o022);
  for (const name of ['exit', 'proc_exit']) {
    replaceImport(imports, name, () => (status: number) => {
      throw new Error(`Python exited with status ${status}`);
    });
  }
}
