import ts from 'typescript';
import { createProgram } from '../project/compiler';

/** Who makes a value: a user's program for the package (`in`), or the package for it (`out`). */
type Flow = 'in' | 'out';
type Declarations = ReadonlyMap<string, string>;

const opposite = (flow: Flow): Flow => (flow === 'in' ? 'out' : 'in');
const under = (place: string, breaks: string[]) => breaks.map((text) => place + text);
const casesOf = (type: ts.Type) => (type.isUnion() ? type.types : [type]);
const isOptional = (member: ts.Symbol) => Boolean(member.flags & ts.SymbolFlags.Optional);
const has = (node: ts.Declaration | undefined, modifier: ts.ModifierFlags) =>
  Boolean(node && ts.getCombinedModifierFlags(node) & modifier);
const isObject = (type: ts.Type): boolean =>
  type.isIntersection() ? type.types.every(isObject) : Boolean(type.flags & ts.TypeFlags.Object);
const primitiveIn = (type: ts.Type) =>
  (type.isIntersection() && type.types.find((part) => !isObject(part))) || type;

/**
 * What a program that compiled against the declarations `released` could trip over in `current`.
 *
 * Assignability cannot tell: it lets an optional member vanish, and refuses any two copies of a
 * class with a private field. So the types are walked side by side. What a program gives must still
 * be accepted, with nothing more required. What it gets must still have all that it had, and may
 * gain members and further cases of a kind that it had. A program may both give and get any type
 * that is exported.
 */
export function apiBreaks(
  released: Declarations,
  current: Declarations,
  virtualFiles?: ReadonlyMap<string, string>,
  settings?: ts.CompilerOptions,
) {
  const roots = [...released.values(), ...current.values()];
  const program = createProgram(roots, settings, virtualFiles);
  const checker = program.getTypeChecker();
  const show = (type: ts.Type) => checker.typeToString(type);
  const breaks = new Set<string>();

  /** Each exported type is judged once for each flow, and under its own name. */
  const exported = new Map<ts.Type, { name: string; now: ts.Type; flows: Set<Flow> }>();
  const judged = new Map<ts.Type, Map<ts.Type, Partial<Record<Flow, string[]>>>>();

  function compare(old: ts.Type, now: ts.Type, flow: Flow): string[] {
    if (old === now) return [];
    const entry = exported.get(old);
    if (entry?.now === now) {
      // Only the package can make an instance of a class with private members.
      if (entry.flows.has(flow) || (flow === 'in' && old.getProperties().some(isPrivate)))
        return [];
      entry.flows.add(flow);
      for (const text of under(entry.name, compareShapes(old, now, flow))) breaks.add(text);
      return [];
    }
    const partners = judged.get(old) ?? judged.set(old, new Map()).get(old)!;
    const verdicts = partners.get(now) ?? partners.set(now, {}).get(now)!;
    if (verdicts[flow]) return verdicts[flow];
    // A type that contains itself is taken to be sound in there.
    verdicts[flow] = [];
    return (verdicts[flow] = compareShapes(old, now, flow));
  }

  function compareShapes(old: ts.Type, now: ts.Type, flow: Flow): string[] {
    const changed = () => [` was ${show(old)}, and is ${show(now)}`];
    if (old.flags & now.flags & ts.TypeFlags.UniqueESSymbol) return [];
    if (old.isTypeParameter() && now.isTypeParameter()) {
      const [was, is] = [old, now].map((type) => type.getConstraint() ?? checker.getUnknownType());
      return checker.isTypeAssignableTo(was!, is!) ? [] : compare(was!, is!, 'in');
    }
    if (flow === 'out' && old.flags & (ts.TypeFlags.Void | ts.TypeFlags.Unknown)) return [];
    if (flow === 'in' && now.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown)) return [];
    if (now.flags & ts.TypeFlags.Any) return changed();
    if (old.isUnion() || now.isUnion()) return compareCases(old, now, flow);

    const [from, to] = flow === 'in' ? [old, now] : [now, old];
    if (checker.isArrayType(old) && checker.isArrayType(now)) {
      const losesWriting = from.symbol.name === 'ReadonlyArray' && to.symbol.name === 'Array';
      return losesWriting ? changed() : compareArguments(old, now, flow);
    }
    if (isForeign(old) && old.symbol === now.symbol) return compareArguments(old, now, flow);
    if (!isObject(old) || !isObject(now) || isForeign(to)) {
      return checker.isTypeAssignableTo(from, to) ? [] : changed();
    }
    return [...compareMembers(old, now, flow), ...compareSignatures(old, now, flow)];
  }

  function compareCases(old: ts.Type, now: ts.Type, flow: Flow) {
    const lost = casesOf(old).flatMap((was) => {
      // It is no loss that a value is now always there.
      if (flow === 'out' && was.flags & (ts.TypeFlags.Undefined | ts.TypeFlags.Null)) return [];
      const alike = casesOf(now).filter((is) => isObject(is) === isObject(was));
      const verdicts = alike.map((is) => compare(was, is, flow));
      if (verdicts.some((verdict) => verdict.length === 0)) return [];
      if (!isObject(was) || alike.length === 0) return [` has lost the case ${show(was)}`];
      return verdicts.sort((a, b) => a.length - b.length)[0]!;
    });
    const kindOf = (type: ts.Type) =>
      isObject(type) ? 'object' : show(checker.getBaseTypeOfLiteralType(primitiveIn(type)));
    const kinds = casesOf(old).map(kindOf);
    const gained = flow === 'in' ? [] : casesOf(now).filter((is) => !kinds.includes(kindOf(is)));
    return [...lost, ...gained.map((is) => ` may now be ${show(primitiveIn(is))}`)];
  }

  function compareArguments(old: ts.Type, now: ts.Type, flow: Flow) {
    const [was, is] = [old, now].map((type) => checker.getTypeArguments(type as ts.TypeReference));
    return was!.flatMap((argument, at) => compare(argument, is![at]!, flow));
  }

  function compareMembers(old: ts.Type, now: ts.Type, flow: Flow) {
    const [were, are] = [membersOf(old), membersOf(now)];
    const changes = [...were].flatMap(([name, was]) => {
      const is = are.get(name);
      if (!is) return [`.${name} is gone`];
      if (flow === 'in' && isOptional(was) && !isOptional(is)) return [`.${name} is now required`];
      const [before, after] = [was, is].map((member) => checker.getTypeOfSymbol(member));
      return under(`.${name}`, compare(before!, after!, flow));
    });
    const demands = [...are]
      .filter(([name, is]) => flow === 'in' && !were.has(name) && !isOptional(is))
      .map(([name]) => `.${name} is now required`);
    const entries = checker.getIndexInfosOfType(old).flatMap(({ keyType, type }) => {
      const is = checker.getIndexInfosOfType(now).find((info) => info.keyType === keyType);
      return under(`[${show(keyType)}]`, is ? compare(type, is.type, flow) : [' is gone']);
    });
    return [...changes, ...demands, ...entries];
  }

  function compareSignatures(old: ts.Type, now: ts.Type, flow: Flow) {
    return [ts.SignatureKind.Call, ts.SignatureKind.Construct].flatMap((kind) =>
      checker.getSignaturesOfType(old, kind).flatMap((was) => {
        const overloads = checker.getSignaturesOfType(now, kind);
        const verdicts = overloads.map((is) => compareSignature(was, is, flow));
        return verdicts.sort((a, b) => a.length - b.length)[0] ?? [' can no longer be called'];
      }),
    );
  }

  function compareSignature(was: ts.Signature, is: ts.Signature, flow: Flow) {
    const [caller, callee] = flow === 'out' ? [was, is] : [is, was];
    if (leastArguments(callee) > leastArguments(caller)) {
      return [flow === 'out' ? '() needs more arguments' : '() is given fewer arguments'];
    }
    if ((is.typeParameters?.length ?? 0) < (was.typeParameters?.length ?? 0)) {
      return ['() takes fewer type arguments'];
    }
    const parameters = was.parameters.flatMap((parameter, at) => {
      if (!is.parameters[at]) return [`(${parameter.name}) is gone`];
      const [before, after] = [parameter, is.parameters[at]].map((p) => checker.getTypeOfSymbol(p));
      return under(`(${parameter.name})`, compare(before!, after!, opposite(flow)));
    });
    return [...parameters, ...under('()', compare(was.getReturnType(), is.getReturnType(), flow))];
  }

  function leastArguments({ parameters }: ts.Signature) {
    return parameters.filter(({ valueDeclaration: node }) => {
      return node && ts.isParameter(node) && !node.questionToken && !node.dotDotDotToken;
    }).length;
  }

  function membersOf(type: ts.Type) {
    const members = checker.getPropertiesOfType(type).filter((member) => !isPrivate(member));
    return new Map(members.map((member) => [checker.symbolToString(member), member]));
  }

  /** No program can name a member under the symbol `PART` either, as that is not exported. */
  function isPrivate({ name, valueDeclaration }: ts.Symbol) {
    return /^(#|__@PART@)/.test(name) || has(valueDeclaration, ts.ModifierFlags.Private);
  }

  /** A class or an interface of Node's, of the language's or of another package's. */
  function isForeign({ symbol }: ts.Type) {
    if (!symbol || !(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface)))
      return false;
    return symbol.declarations![0]!.getSourceFile().fileName.includes('/node_modules/');
  }

  function exportsOf(file: string | undefined) {
    const module = file && checker.getSymbolAtLocation(program.getSourceFile(file)!);
    const resolve = (symbol: ts.Symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    return new Map(
      module ? checker.getExportsOfModule(module).map((s) => [s.name, resolve(s)]) : [],
    );
  }

  const values: [name: string, was: ts.Symbol, is: ts.Symbol][] = [];
  for (const [specifier, file] of released) {
    const are = exportsOf(current.get(specifier));
    for (const [name, was] of exportsOf(file)) {
      const is = are.get(name);
      const lacks = (meaning: ts.SymbolFlags) => was.flags & meaning && !(is!.flags & meaning);
      if (!is || lacks(ts.SymbolFlags.Value) || lacks(ts.SymbolFlags.Type)) {
        breaks.add(`${name} is gone from ${specifier}`);
        continue;
      }
      if (was.flags & ts.SymbolFlags.Value) values.push([name, was, is]);
      if (was.flags & ts.SymbolFlags.Type) {
        const [old, now] = [was, is].map((symbol) => checker.getDeclaredTypeOfSymbol(symbol));
        exported.set(old!, { name, now: now!, flows: new Set() });
      }
    }
  }

  for (const [name, was, is] of values) {
    const [old, now] = [was, is].map((symbol) => checker.getTypeOfSymbol(symbol));
    for (const text of under(name, compare(old!, now!, 'out'))) breaks.add(text);
    const isAbstract = (symbol: ts.Symbol) =>
      has(symbol.valueDeclaration, ts.ModifierFlags.Abstract);
    if (isAbstract(is) && !isAbstract(was)) breaks.add(`${name} is now abstract`);
  }
  // Programs also read their own options, call their own parts, and build snapshots for their tests.
  for (const [old, { now }] of exported) {
    for (const flow of ['in', 'out'] as const) compare(old, now, flow);
  }
  return [...breaks];
}
