// The functions and methods of `time` and `datetime`.
import { callContext } from '../runtime/call-context.js';
import { CLASSES } from '../runtime/classes.js';
import { roundToEven } from '../runtime/floats.js';
import { giveUp } from '../runtime/limits.js';
import { asIndex, asInteger, asText, ImmutableObject, type Py } from '../runtime/values.js';
import { wholeNumber } from './built-ins.js';
import {
  DateTime,
  DAY,
  FIELD_NAMES,
  inUnits,
  SECOND,
  TimeDelta,
  TimeZone,
  UTC,
  type DateFields,
} from './date-values.js';
import type { LibraryPart, MethodTable } from './signatures.js';

/** As `redirectClock` gives it to Python. */
const nowMicros = () => BigInt(Math.round(callContext().now() * 1000));

function nowSeconds(): number {
  const micros = nowMicros();
  return micros % SECOND === 0n ? Number(micros / SECOND) : Number(micros * 1000n) / 1e9;
}

const asZone = (zone: Py) => (zone === null || zone instanceof TimeZone ? zone : giveUp());

function atInstant(micros: bigint, zone: Py = null): DateTime {
  return new DateTime(micros + (asZone(zone)?.offset ?? 0n), asZone(zone));
}

function fromTimestamp(seconds: Py, zone?: Py): DateTime {
  if (typeof seconds !== 'number') return atInstant(asInteger(seconds) * SECOND, zone);
  const whole = Math.trunc(seconds);
  return atInstant(BigInt(whole) * SECOND + BigInt(roundToEven((seconds - whole) * 1e6)), zone);
}

const ZONE = String.raw`Z|[+-]\d\d:?[0-5]\d`;
const ISO = new RegExp(String.raw`^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(${ZONE})?)?$`);

/** From the digits of each field and then the zone, any of which may be missing. */
function fromParts(parts: (string | undefined)[]): DateTime {
  const [year = '1900', month = '1', day = '1', hour = '0', minute = '0', second = '0', fraction = '', zone] = parts;
  const fields = [year, month, day, hour, minute, second, fraction.padEnd(6, '0').slice(0, 6)].map(
    Number,
  ) as DateFields;
  if (zone === undefined || zone === 'Z') return DateTime.of(fields, zone ? UTC : null);
  const minutes = BigInt(Number(zone.slice(1, 3)) * 60 + Number(zone.slice(-2)));
  return DateTime.of(fields, new TimeZone((zone[0] === '-' ? -minutes : minutes) * 60n * SECOND));
}

const fromIsoText = (text: Py) => fromParts((ISO.exec(asText(text)) ?? giveUp()).slice(1));

const DIRECTIVES = 'YmdHMSfz';
const DIRECTIVE_TEXT = [/^\d{4}/, ...Array<RegExp>(5).fill(/^\d\d/), /^\d{1,6}/, new RegExp(`^(?:${ZONE})$`)];

/** `strptime`, for text in which each field has all its digits. Python's pattern then takes the same ones. */
function parseWith(value: Py, format: Py): DateTime {
  const parts: (string | undefined)[] = [];
  let text = asText(value);
  for (const [token, letter] of asText(format).matchAll(/%([^]?)|[^]/g)) {
    const at = letter === undefined ? undefined : DIRECTIVES.indexOf(letter || giveUp());
    const taken = at === undefined ? token : DIRECTIVE_TEXT[at]?.exec(text)?.[0];
    if (taken === undefined || !text.startsWith(taken) || (at !== undefined && parts[at] !== undefined)) giveUp();
    if (at !== undefined) parts[at] = taken;
    text = text.slice(taken.length);
  }
  // Python warns of a day without a year.
  return text === '' && parts[0] !== undefined ? fromParts(parts) : giveUp();
}

/** The fields of `base`, with those that are given in their place. The zone comes last. */
function withFields(base: DateFields, zone: TimeZone | null, given: (Py | undefined)[], kind?: DateTime['kind']): Py {
  const fields = base.map((field, at) => (given[at] === undefined ? field : asIndex(given[at]))) as DateFields;
  return DateTime.of(fields, given[7] === undefined ? zone : asZone(given[7]), kind);
}

const NO_FIELDS: DateFields = [0, 0, 0, 0, 0, 0, 0];
const UNITS = [DAY, SECOND, 1n, 1000n, 60n * SECOND, 3600n * SECOND, 7n * DAY];

function timeDelta(...amounts: (Py | undefined)[]): Py {
  let micros = 0n;
  for (const [at, amount = 0n] of amounts.entries()) {
    const unit = UNITS[at]!;
    if (typeof amount !== 'number') micros += asInteger(amount) * unit;
    // Python has its own way to round what is left of a microsecond. BigInt() throws on that, which gives up.
    else micros += BigInt(Math.trunc(amount)) * unit + BigInt((amount - Math.trunc(amount)) * Number(unit));
  }
  return new TimeDelta(micros);
}

/** What `time.gmtime` gives. */
class TimeFields extends ImmutableObject {
  readonly kind = 'struct_time';

  constructor(readonly moment: DateTime) {
    super();
  }

  override attribute(name: string): Py | undefined {
    const value = [...this.moment.fields.slice(0, 6), this.moment.weekday][TIME_FIELDS.indexOf(name)];
    return value === undefined ? undefined : BigInt(value);
  }
}

const TIME_FIELDS = ['tm_year', 'tm_mon', 'tm_mday', 'tm_hour', 'tm_min', 'tm_sec', 'tm_wday'];

function timeFields(seconds: Py = null): TimeFields {
  const whole = seconds === null ? nowMicros() / SECOND : wholeNumber(seconds, Math.floor);
  return new TimeFields(atInstant(whole * SECOND));
}

function formatTime(pattern: Py, fields: Py = timeFields()): Py {
  // `datetime` fills these in by itself.
  if (!(fields instanceof TimeFields) || /%[fzZ]/.test(asText(pattern))) giveUp();
  return fields.moment.format(pattern as string);
}

const DATE_METHODS: MethodTable = {
  isoformat: { '': (date: DateTime) => date.isoText() },
  isoweekday: { '': (date: DateTime) => BigInt(date.weekday + 1) },
  replace: { 'year? month? day?': (date: DateTime, ...given) => withFields(date.fields, null, given, 'date') },
  strftime: { format: (date: DateTime, pattern) => date.format(asText(pattern)) },
  weekday: { '': (date: DateTime) => BigInt(date.weekday) },
};

export const DATES: LibraryPart = {
  attributes: [...FIELD_NAMES, ...TIME_FIELDS, 'tzinfo', 'days', 'seconds', 'microseconds'],
  values: {
    'datetime.UTC': UTC,
    'datetime.date': CLASSES.get('date')!,
    'datetime.datetime': CLASSES.get('datetime')!,
    'datetime.timedelta': CLASSES.get('timedelta')!,
    'datetime.timezone.utc': UTC,
  },
  functions: {
    'time.gmtime': { 'seconds? /': timeFields },
    'time.localtime': { 'seconds? /': timeFields },
    'time.strftime': { 'format fields? /': formatTime },
    'time.time': { '': nowSeconds },
    'time.time_ns': { '': () => nowMicros() * 1000n },
    'datetime.date': { 'year month day': (...given) => withFields(NO_FIELDS, null, given, 'date') },
    'datetime.date.fromisoformat': {
      'text /': (text) => (asText(text).length === 10 ? fromIsoText(text).date() : giveUp()),
    },
    'datetime.date.today': { '': () => atInstant(nowMicros()).date() },
    'datetime.datetime': {
      'year month day hour? minute? second? microsecond? tzinfo?': (...given) => withFields(NO_FIELDS, null, given),
    },
    'datetime.datetime.fromisoformat': { 'text /': fromIsoText },
    'datetime.datetime.fromtimestamp': { 'timestamp tz?': fromTimestamp },
    'datetime.datetime.now': { 'tz?': (zone) => atInstant(nowMicros(), zone) },
    'datetime.datetime.strptime': { 'text format /': parseWith },
    'datetime.datetime.utcfromtimestamp': { 'timestamp /': fromTimestamp },
    'datetime.datetime.utcnow': { '': () => atInstant(nowMicros()) },
    'datetime.timedelta': { 'days? seconds? microseconds? milliseconds? minutes? hours? weeks?': timeDelta },
    'datetime.timezone': {
      'offset /': (offset) => (offset instanceof TimeDelta ? new TimeZone(offset.micros) : giveUp()),
    },
  },
  methods: {
    date: DATE_METHODS,
    datetime: {
      ...DATE_METHODS,
      astimezone: { tz: (moment: DateTime, zone) => atInstant(moment.instant, zone ?? giveUp()) },
      date: { '': (moment: DateTime) => moment.date() },
      isoformat: {
        'sep? timespec?': (moment: DateTime, separator = 'T', timespec = 'auto') =>
          separator === 'T' || separator === ' ' ? moment.isoText(separator, asText(timespec)) : giveUp(),
      },
      replace: {
        'year? month? day? hour? minute? second? microsecond? tzinfo?': (moment: DateTime, ...given) =>
          withFields(moment.fields, moment.zone, given),
      },
      timestamp: {
        '': (moment: DateTime) =>
          moment.zone
            ? inUnits(moment.instant, SECOND)
            : Number((moment.wall - BigInt(moment.fields[6])) / SECOND) + moment.fields[6] / 1e6,
      },
    },
    timedelta: { total_seconds: { '': ({ micros }: TimeDelta) => inUnits(micros, SECOND) } },
  },
};
