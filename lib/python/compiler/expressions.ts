// JavaScript for each kind of expression. Both languages work out operands and arguments from left to right.
import { call, libraryMember } from './calls.js';
import { ATTRIBUTES, VALUES } from './library/library.js';
import { whenBound, type Meaning, type NameScope } from './scopes.js';
import {
  bytesFor,
  nameBoundBy,
  nodesIn,
  unsupported,
  type Compare,
  type Comprehension,
  type Constant,
  type DictDisplay,
  type Expression,
  type Name,
  type Subscript,
} from './syntax.js';
import { assignment } from './targets.js';

const OPERATIONS: Record<string, string> = {
  Add: 'add',
  Sub: 'subtract',
  Mult: 'multiply',
  Div: 'divide',
  FloorDiv: 'floorDivide',
  Mod: 'modulo',
  Pow: 'power',
  LShift: 'shiftLeft',
  RShift: 'shiftRight',
  BitOr: 'bitOr',
  BitAnd: 'bitAnd',
  BitXor: 'bitXor',
  USub: 'negative',
  UAdd: 'positive',
  Invert: 'inverted',
};
const COMPARISONS: Record<string, string> = {
  Eq: 'equal',
  NotEq: '!equal',
  Is: 'identical',
  IsNot: '!identical',
  In: 'isIn',
  NotIn: '!isIn',
  Lt: 'less',
  LtE: 'lessOrEqual',
  Gt: 'greater',
  GtE: 'greaterOrEqual',
};
const CONVERSIONS: Record<number, string> = { [-1]: '', 114: 'repr', 115: 'str' };
const LONGEST_HEX_INTEGER = 120;

export function operationOf(node: { op: string; line: number }): string {
  return OPERATIONS[node.op] ?? unsupported(node, 'the operator `@`');
}

export function valueOf(node: Expression, scope: NameScope): string {
  const of = (inner: Expression) => valueOf(inner, scope);
  switch (node.type) {
    case 'Constant':
      return constant(node, scope);
    case 'Name':
      return valueMeant(scope.resolve(node), node, scope);
    case 'Attribute': {
      const member = libraryMember(node, scope);
      if (member) return valueMeant(member, node, scope);
      const owner = of(node.value);
      if (!ATTRIBUTES.has(node.attr)) unsupported(node, `the attribute \`${node.attr}\``);
      return `getAttribute(${owner}, ${textLink(node.attr, scope)})`;
    }
    case 'Subscript':
      return subscript(node, scope);
    case 'Call':
      return call(node, scope);
    case 'BinOp':
      if (node.op === 'Pow' && node.right.type === 'Constant' && /\.\d*[1-9]/.test(node.right.text)) {
        unsupported(node, 'a fractional power');
      }
      if (node.op === 'Mod' && node.right.type === 'Tuple')
        return `modulo(${of(node.left)}, ${formatted(node.right.elts, scope)})`;
      return `${operationOf(node)}(${of(node.left)}, ${of(node.right)})`;
    case 'UnaryOp':
      return node.op === 'Not' ? truthOf(node, scope) : `${operationOf(node)}(${of(node.operand)})`;
    case 'BoolOp': {
      const held = scope.temporary();
      const stops = node.op === 'Or' ? 'isTrue' : '!isTrue';
      return node.values.map(of).reduceRight((rest, first) => `(${stops}(${held} = ${first}) ? ${held} : ${rest})`);
    }
    case 'Compare':
      return comparison(node, scope);
    case 'IfExp':
      return `(${truthOf(node.test, scope)} ? ${of(node.body)} : ${of(node.orelse)})`;
    case 'NamedExpr':
      return `(${scope.variableOf(node.target.id, node)} = ${of(node.value)})`;
    case 'List':
      return itemsOf(node.elts, scope);
    case 'Tuple':
      return `new Tuple(${itemsOf(node.elts, scope)})`;
    case 'Dict':
      return dictDisplay(node, scope);
    case 'JoinedStr':
      return `spendOnText(${["''", ...node.values.map(of)].join(' + ')})`;
    case 'FormattedValue': {
      const conversion = CONVERSIONS[node.conversion] ?? unsupported(node, 'the conversion `!a`');
      const converted = `${conversion}(${of(node.value)})`;
      return node.format_spec ? `format(${converted}, ${of(node.format_spec)})` : `str(${converted})`;
    }
    case 'ListComp':
    case 'DictComp':
    case 'GeneratorExp':
      return comprehension(node, scope);
    case 'Lambda':
      return unsupported(node, 'a lambda that is not handed straight to a built-in');
    default:
      return unsupported(node, `this kind of expression (${node.type})`);
  }
}

/** JavaScript that gives a boolean. */
export function truthOf(node: Expression, scope: NameScope): string {
  if (node.type === 'Compare') return comparison(node, scope);
  if (node.type === 'UnaryOp' && node.op === 'Not') return `(!${truthOf(node.operand, scope)})`;
  if (node.type !== 'BoolOp') return `isTrue(${valueOf(node, scope)})`;
  return `(${node.values.map((value) => truthOf(value, scope)).join(node.op === 'And' ? ' && ' : ' || ')})`;
}

function valueMeant(meaning: Meaning, node: Expression, scope: NameScope): string {
  if (meaning.is === 'value') return whenBound(meaning.mayBeUnbound ? meaning.code : undefined, meaning.code);
  if (meaning.is === 'unknown') unsupported(node, `\`${(node as Name).id}\``);
  if (meaning.is !== 'library') unsupported(node, 'using a function as a value');
  if (!VALUES.has(meaning.path)) unsupported(node, `using \`${meaning.path}\` as a value`);
  return whenBound(meaning.variable, scope.program.link({ to: 'value', text: meaning.path }));
}

function textLink(text: string, scope: NameScope): string {
  return scope.program.link({ to: 'str', text });
}

function constant(node: Constant, scope: NameScope): string {
  const { of, text } = node;
  if (of === 'NoneType') return 'null';
  if (of === 'bool') return text === 'True' ? 'true' : 'false';
  if (of === 'float' || (of === 'int' && text.length <= LONGEST_HEX_INTEGER) || (of === 'str' && text.isWellFormed())) {
    return scope.program.link({ to: of, text });
  }
  return unsupported(node, `this \`${of}\` literal`);
}

function subscript({ value, slice }: Subscript, scope: NameScope): string {
  const owner = valueOf(value, scope);
  if (slice.type !== 'Slice') return `getItem(${owner}, ${valueOf(slice, scope)})`;
  const bounds = [slice.lower, slice.upper, slice.step].map((bound) => (bound ? valueOf(bound, scope) : 'null'));
  return `getSlice(${owner}, ${bounds.join(', ')})`;
}

function itemsOf(items: Expression[], scope: NameScope): string {
  const itemOf = (item: Expression) =>
    item.type === 'Starred' ? `...listOf(${valueOf(item.value, scope)})` : valueOf(item, scope);
  return `[${items.map(itemOf).join(', ')}]`;
}

/** The tuple in `"%s %s" % (a, f())`. Python may make the text of `a` before it calls `f`, which could change `a`. */
function formatted(items: Expression[], scope: NameScope): string {
  const values = items.map((item, at) => {
    const precedesCall = nodesIn(items.slice(at + 1)).some(({ type }) => type === 'Call');
    return precedesCall ? `asScalar(${valueOf(item, scope)})` : valueOf(item, scope);
  });
  return `new Tuple([${values.join(', ')}])`;
}

const isText = (node: Expression | null): node is Constant =>
  node?.type === 'Constant' && node.of === 'str' && node.text.isWellFormed();

function dictDisplay({ keys, values }: DictDisplay, scope: NameScope): string {
  const names = keys.filter(isText).map(({ text }) => text);
  if (new Set(names).size === keys.length) {
    return `new Dict(${scope.program.link({ to: 'layout', names })}, ${itemsOf(values, scope)})`;
  }
  const dict = scope.temporary();
  const entries = keys.map((key, at) =>
    key
      ? `putEntry(${dict}, ${valueOf(key, scope)}, ${valueOf(values[at]!, scope)})`
      : `${dict} = spread(${dict}, ${valueOf(values[at]!, scope)})`,
  );
  return `(${dict} = new Dict(), ${entries.join(', ')}, ${dict})`;
}

function comparison({ left, ops, comparators }: Compare, scope: NameScope): string {
  let before = valueOf(left, scope);
  const tests = comparators.map((right, at) => {
    const op = ops[at]!;
    const held = at < ops.length - 1 ? scope.temporary() : undefined;
    // ksml_sets.py leaves a last set of constants as it is, since a comparison cannot see its order.
    if (right.type === 'Set' && !held) {
      const members = itemsOf(right.elts, scope);
      if (op === 'In' || op === 'NotIn') return `${op === 'In' ? '' : '!'}isAmong(${before}, ${members})`;
      const set = scope.program.link({ to: 'function', text: 'set', shape: { positional: 1, keywords: [] } });
      return `${COMPARISONS[op]}(${before}, ${set}(${members}))`;
    }
    const operand = held ? `(${held} = ${valueOf(right, scope)})` : valueOf(right, scope);
    const isOnlyEqualToItself =
      right.type === 'Constant' && (right.of === 'NoneType' || (right.of === 'str' && /Eq$/.test(op)));
    const test =
      isOnlyEqualToItself && /^(Eq|NotEq|Is|IsNot)$/.test(op)
        ? `${before} ${op.includes('Not') ? '!==' : '==='} ${operand}`
        : `${COMPARISONS[op]}(${before}, ${operand})`;
    before = held!;
    return test;
  });
  return `(${tests.join(' && ')})`;
}

/** As in Python, only the first iterable is worked out in the scope around it, and at once. */
function comprehension(node: Comprehension, outer: NameScope): string {
  const { generators } = node;
  const first = `iterate(${valueOf(generators[0]!.iter, outer)})`;
  const scope = outer.inner();
  for (const target of nodesIn(generators.map((clause) => clause.target))) {
    const name = nameBoundBy(target);
    if (name !== undefined) scope.addVariable(name);
  }
  let body: string;
  if (node.type === 'DictComp') body = `putEntry(made, ${valueOf(node.key, scope)}, ${valueOf(node.value, scope)});`;
  else body = `${node.type === 'ListComp' ? 'made.push' : 'yield '}(${valueOf(node.elt, scope)});`;
  for (const clause of generators.toReversed()) {
    if (clause.is_async) unsupported(node, '`async for`');
    const items = clause === generators[0] ? 'items' : `iterate(${valueOf(clause.iter, scope)})`;
    const item = scope.temporary();
    const tests = clause.ifs.map((test) => `if (!${truthOf(test, scope)}) continue;`).join(' ');
    body = `for (${item} of ${items}) { spend(${bytesFor([node])}); ${assignment(clause.target, item, scope)} ${tests} ${body} }`;
  }
  if (node.type === 'GeneratorExp')
    return `new Lazy((function* (items) { ${scope.declarations()} ${body} })(${first}))`;
  const empty = node.type === 'ListComp' ? '[]' : 'new Dict()';
  return `((items, made) => { ${scope.declarations()} ${body} return made; })(${first}, ${empty})`;
}
