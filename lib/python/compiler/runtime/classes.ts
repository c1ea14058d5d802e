// Classes as values, and exceptions. An exception has no message here: reading one gives up.
import { giveUp } from './limits.js';
import { ImmutableObject, kindOf, PyObject, Tuple, type Py } from './values.js';

const PARENTS: Record<string, string | null> = {
  NoneType: null,
  bool: 'int',
  int: null,
  float: null,
  str: null,
  bytes: null,
  list: null,
  tuple: null,
  dict: null,
  set: null,
  frozenset: null,
  date: null,
  datetime: 'date',
  timedelta: null,
  BaseException: null,
  Exception: 'BaseException',
  ArithmeticError: 'Exception',
  AssertionError: 'Exception',
  AttributeError: 'Exception',
  IndexError: 'LookupError',
  JSONDecodeError: 'ValueError',
  KeyError: 'LookupError',
  LookupError: 'Exception',
  NotImplementedError: 'RuntimeError',
  OverflowError: 'ArithmeticError',
  RuntimeError: 'Exception',
  TypeError: 'Exception',
  ValueError: 'Exception',
  ZeroDivisionError: 'ArithmeticError',
};

const PLAIN_BUILT_INS = ['NoneType', 'bool', 'int', 'float', 'str', 'list', 'tuple', 'dict'];

export class PyClass extends ImmutableObject {
  readonly kind = 'type';

  constructor(readonly name: string) {
    super();
  }

  /** Whether it is `other` or inherits from it. */
  isA(other: string): boolean {
    for (let name: string | null = this.name; name !== null; name = PARENTS[name]!) if (name === other) return true;
    return false;
  }

  override attribute(name: string): Py | undefined {
    return name === '__name__' ? this.name : undefined;
  }

  override equals(other: this): boolean {
    return this === other;
  }

  override repr(): string {
    return PLAIN_BUILT_INS.includes(this.name) ? `<class '${this.name}'>` : giveUp();
  }
}

export const CLASSES = new Map(Object.keys(PARENTS).map((name) => [name, new PyClass(name)]));

export function classOf(value: Py): PyClass {
  return CLASSES.get(kindOf(value)) ?? giveUp();
}

export function isInstance(value: Py, classes: Py): boolean {
  if (classes instanceof PyClass) return classOf(value).isA(classes.name);
  if (!(classes instanceof Tuple)) giveUp();
  return classes.items.some((item) => (item instanceof PyClass ? isInstance(value, item) : giveUp()));
}

export class Raised extends PyObject {
  constructor(readonly kind: string) {
    super();
  }
}

/** Only where Python is certain to raise exactly this class. */
export function raise(kind: string): never {
  throw new Raised(kind);
}

const isExceptionClass = (value: Py): value is PyClass => value instanceof PyClass && value.isA('BaseException');

/** What a `raise` statement throws. */
export function exceptionFrom(value: Py): Raised {
  if (value instanceof Raised) return value;
  return isExceptionClass(value) && value.name !== 'JSONDecodeError' ? new Raised(value.name) : giveUp();
}

export function catches(exception: Raised, classes: Py): boolean {
  const listed = classes instanceof Tuple ? classes.items : [classes];
  return listed.every(isExceptionClass) ? isInstance(exception, classes) : giveUp();
}
