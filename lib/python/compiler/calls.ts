// JavaScript for calls. What is called must be known here: a function is never a value in compiled code.
import { functionFor, FUNCTIONS, isInLibrary, METHODS, methodsFor, MODULES } from './library/library.js';
import { bindArguments, type CallShape, type SignatureParameter } from './library/signatures.js';
import { whenBound, type Meaning, type NameScope } from './scopes.js';
import { bytesFor, unsupported, type Call, type Expression, type FunctionDef, type Name } from './syntax.js';

type LibraryMeaning = Extract<Meaning, { is: 'library' }>;

/** The meaning of a dotted name that starts at a module or a built-in class, unless it ends in a method of a value. */
export function libraryMember(node: Expression, scope: NameScope): LibraryMeaning | undefined {
  if (node.type === 'Name') {
    const meaning = scope.resolve(node);
    return meaning.is === 'library' ? meaning : undefined;
  }
  const owner = node.type === 'Attribute' ? libraryMember(node.value, scope) : undefined;
  if (!owner || node.type !== 'Attribute') return undefined;
  const path = `${owner.path}.${node.attr}`;
  if (isInLibrary(path)) return { ...owner, path };
  const isNamespace = MODULES.includes(owner.path) || (FUNCTIONS.has(owner.path) && node.attr !== '__name__');
  return isNamespace ? unsupported(node, `\`${path}\``) : undefined;
}

export function call(node: Call, scope: NameScope): string {
  const { func } = node;
  const args = [...node.args, ...node.keywords.map(({ value }) => value)];
  const keywords = node.keywords.map(({ arg }) => arg ?? unsupported(node, 'a call with `**`'));
  if (args.some(({ type }) => type === 'Starred')) unsupported(node, 'a call with `*`');
  const shape: CallShape = { positional: node.args.length, keywords };
  const listed = (functionsAt: number[]) =>
    args.map((arg, at) => (functionsAt.includes(at) ? callback(arg, scope) : scope.codeFor(arg)));

  const meaning = func.type === 'Name' ? scope.resolve(func) : libraryMember(func, scope);
  if (meaning?.is === 'function') return callOfDefinition(meaning, node, shape, listed([]), scope);
  if (meaning?.is === 'unknown') return scope.codeFor(func);
  if (meaning?.is === 'glue') return callOfGlue(meaning.helper, node, scope);
  if (meaning?.is === 'library') {
    const { path, variable } = meaning;
    const overload = functionFor(path, shape) ?? unsupported(node, `this call of \`${path}\``);
    if (path === 'print' && !scope.program.endsLines)
      unsupported(node, '`print` beside code that prints part of a line');
    const callee = whenBound(variable, scope.program.link({ to: 'function', text: path, shape }));
    return `${callee}(${listed(overload.functionsAt).join(', ')})`;
  }
  if (func.type !== 'Attribute') return unsupported(node, 'calling a value');

  const [held, owner] = [scope.temporary(), scope.codeFor(func.value)];
  const [overload] = methodsFor(func.attr, shape).values();
  const isKnown = METHODS.some(({ name }) => name === func.attr);
  if (!overload) unsupported(node, `${isKnown ? 'this call of ' : ''}the method \`${func.attr}\``);
  const finder = scope.program.link({ to: 'method', text: func.attr, shape });
  return `${finder}(${held} = ${owner})(${[held, ...listed(overload.functionsAt)].join(', ')})`;
}

function callOfGlue(helper: 'logger' | 'store' | 'reword', node: Call, { program }: NameScope): string {
  // It changes an exception's message, which compiled code never reads.
  if (helper === 'reword') return 'null';
  const [name] = node.args;
  if (name?.type !== 'Constant') return unsupported(node, 'this call');
  return program.link({
    to: helper,
    text: helper === 'store' ? name.text : `${program.namespace}.function.${name.text}`,
  });
}

/** A default that can be worked out at each call in place of once, since it is a literal that nothing can change. */
function isLiteral(node: Expression): boolean {
  if (node.type === 'UnaryOp')
    return node.op === 'USub' && node.operand.type === 'Constant' && /^(int|float)$/.test(node.operand.of);
  return node.type === 'Constant' || (node.type === 'Tuple' && node.elts.every(isLiteral));
}

/** Whether the `def` statement does nothing but bind its name. */
export function isPlainDefinition({ args, decorator_list, type_params }: FunctionDef): boolean {
  const defaults = [...args.defaults, ...args.kw_defaults];
  return decorator_list.length + type_params.length === 0 && defaults.every((value) => !value || isLiteral(value));
}

export function parametersOf(definition: FunctionDef): (SignatureParameter & { fallback?: Expression | null })[] {
  const { posonlyargs, args, kwonlyargs, defaults, kw_defaults, vararg, kwarg } = definition.args;
  if (vararg || kwarg) unsupported(definition, 'a function with `*` or `**` parameters');
  if (!isPlainDefinition(definition))
    unsupported(definition, 'a function with a decorator or a default that is no literal');
  const positional = posonlyargs.length + args.length;
  return [...posonlyargs, ...args, ...kwonlyargs].map(({ arg: name }, at) => {
    const fallback = at < positional ? defaults[at - positional + defaults.length] : kw_defaults[at - positional];
    return { name, fallback, optional: !!fallback, byPosition: at < positional, byName: at >= posonlyargs.length };
  });
}

function callOfDefinition(
  { definition, code, variable }: Extract<Meaning, { is: 'function' }>,
  node: Call,
  shape: CallShape,
  args: string[],
  scope: NameScope,
): string {
  const parameters = parametersOf(definition);
  const binding = bindArguments({ parameters }, shape);
  if (!binding) unsupported(node, `a call that does not fit the parameters of \`${definition.name}\``);
  const held = shape.keywords.length > 0 ? args.map(() => scope.temporary()) : undefined;
  const ordered = binding.slots.map((slot, at) =>
    slot === undefined ? scope.codeFor(parameters[at]!.fallback!) : (held ?? args)[slot],
  );
  const steps = [
    ...(held ?? []).map((name, at) => `${name} = ${args[at]}`),
    `${code}(${['depth + 1', ...ordered].join(', ')})`,
  ];
  return whenBound(variable, `(${steps.join(', ')})`);
}

/** A function of one argument, for `key=` and the like. */
function callback(node: Expression, outer: NameScope): string {
  if (node.type === 'Constant' && node.of === 'NoneType') return 'undefined';
  const scope = outer.inner();
  // No identifier is empty, so this name hides no other.
  const item: Name = { type: 'Name', id: '', ctx: 'Load', line: node.line };
  const callOf = (func: Expression, args: Expression[]): Call => ({
    type: 'Call',
    func,
    args,
    keywords: [],
    line: node.line,
  });
  let [parameter, body, check] = [item.id, callOf(node, [item]) as Expression, ''];

  if (node.type === 'Lambda') {
    const { posonlyargs, args, vararg, kwonlyargs, kwarg, defaults } = node.args;
    const isSimple = args.length === 1 && !vararg && !kwarg && [posonlyargs, kwonlyargs, defaults].flat().length === 0;
    if (!isSimple) unsupported(node, 'a lambda with other than one plain parameter');
    [parameter, body] = [args[0]!.arg, node.body];
  } else if (node.type === 'Attribute' && node.value.type === 'Name') {
    const owner = outer.resolve(node.value);
    if (owner.is === 'library' && owner.path === 'str') {
      [body, check] = [callOf({ ...node, value: item }, []), 'asText'];
    } else if (owner.is === 'value') {
      // Python takes the method from its owner now, and fails now if there is none.
      const [held, shape] = [outer.program.newName(), { positional: 1, keywords: [] }];
      if (methodsFor(node.attr, shape).size === 0) unsupported(node, `the method \`${node.attr}\``);
      const finder = outer.program.link({ to: 'method', text: node.attr, shape });
      return `((${held}) => ${finder}(${held}).bind(null, ${held}))(${outer.codeFor(node.value)})`;
    }
  }
  if (body.type === 'Call' && body.func === node) {
    const meaning = node.type === 'Name' ? outer.resolve(node) : libraryMember(node, outer);
    if (meaning?.is !== 'function' && meaning?.is !== 'library') unsupported(node, 'calling a value');
    return whenBound(meaning.variable, arrow(parameter, body, check, scope));
  }
  return arrow(parameter, body, check, scope);
}

function arrow(parameter: string, body: Expression, check: string, scope: NameScope): string {
  const item = scope.addParameter(parameter);
  scope.addLocalsOf([{ type: 'Expr', value: body, line: body.line }]);
  const result = scope.codeFor(body);
  return `((${item}) => { ${scope.declarations()} spend(${bytesFor([body])}); ${check}(${item}); return ${result}; })`;
}
