import { realpathSync } from 'node:fs';
import fs from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import ts from 'typescript';
import { beforeAll, describe, expect, it } from 'vitest';
import { buildWorkingTree } from '../release/builds';
import { createProgram } from './compiler';

/** The exported types that hold options. The parameters of exported values lead to the rest. */
const HOLDS_OPTIONS = /(Options|Init)$/;

/** What an option's table is made of, which means nothing to a user. */
const INSIDES = /\b(OptionsOf|PartInit|WithRequired|Option|Defaulted|Schema|Shorthand)</;

/**
 * What hovering shows in these declaration files. `bare` are the public names, members and options
 * without a comment, and `obscure` the options and parameters whose type is not plain.
 */
function hover(files: readonly string[], program: ts.Program) {
  const checker = program.getTypeChecker();
  const exported = files
    .flatMap((file) =>
      checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!),
    )
    .map((alias) => ({
      name: alias.name,
      symbol: alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias,
    }));
  const names = new Set(exported.map(({ name }) => name));

  // An option that many types share is listed once, by the shortest way to it.
  const bare = new Map<unknown, string>();
  const check = (symbol: ts.Symbol, place: string) => {
    const identity = symbol.declarations?.[0] ?? place;
    const comment = ts.displayPartsToString(symbol.getDocumentationComment(checker));
    if (!comment.trim() && !bare.has(identity)) bare.set(identity, place);
  };
  const isForeign = (symbol: ts.Symbol | undefined) =>
    Boolean(symbol?.declarations?.[0]?.getSourceFile().fileName.includes('/node_modules/'));

  const queue: [type: ts.Type, place: string][] = [];
  const addParameters = (type: ts.Type, place: string) => {
    for (const { parameters } of [...type.getCallSignatures(), ...type.getConstructSignatures()])
      for (const parameter of parameters)
        queue.push([checker.getTypeOfSymbol(parameter), `${place}(${parameter.name})`]);
  };

  for (const { name, symbol } of exported) {
    check(symbol, name);
    if (HOLDS_OPTIONS.test(name)) queue.push([checker.getDeclaredTypeOfSymbol(symbol), name]);
  }
  for (const { name, symbol } of exported) {
    if (!(symbol.flags & ts.SymbolFlags.Value) || symbol.declarations?.some(isAbstract)) continue;
    const value = checker.getTypeOfSymbol(symbol);
    addParameters(value, name);
    for (const type of [value, checker.getDeclaredTypeOfSymbol(symbol)])
      for (const member of type.getProperties().filter((each) => !isForeign(each)))
        addParameters(checker.getTypeOfSymbol(member), `${name}.${member.name}`);
  }

  const seen = new Set<ts.Type>();
  /** A case of a union is shown only as a part of it. */
  const cases = new Set<ts.Type>();
  const obscure: string[] = [];
  const { NoTruncation, UseAliasDefinedOutsideCurrentScope } = ts.TypeFormatFlags;
  for (const [type, place] of queue) {
    if (seen.has(type)) continue;
    seen.add(type);
    const text = checker.typeToString(
      type,
      undefined,
      NoTruncation | UseAliasDefinedOutsideCurrentScope,
    );
    if (!cases.has(type) && INSIDES.test(text)) obscure.push(place);
    if (type.isUnion()) {
      for (const each of type.types) {
        cases.add(each);
        queue.push([each, place]);
      }
    } else if (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) {
      const members = type.getProperties().filter((member) => !isForeign(member));
      // Something with methods is a part or a registry, which has no options in it.
      if (members.some(({ flags }) => flags & ts.SymbolFlags.Method)) continue;
      if (type.getConstructSignatures().length > 0) continue;
      for (const member of members) {
        // A key of `partOptions` is the name of a part, which is public itself.
        if (!names.has(member.name)) check(member, `${place}.${member.name}`);
        queue.push([checker.getTypeOfSymbol(member), `${place}.${member.name}`]);
      }
      for (const entry of checker.getIndexInfosOfType(type)) queue.push([entry.type, `${place}[]`]);
    }
  }
  return { bare: [...bare.values()].sort(), obscure };
}

function isAbstract(node: ts.Declaration) {
  return Boolean(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Abstract);
}

// An editor reads the emitted declarations, where a comment of the source may be missing.
describe('the declarations', { timeout: 180_000 }, () => {
  let files: string[];
  let program: ts.Program;
  beforeAll(async () => {
    const folder = realpathSync(await fs.mkdtemp(path.join(tmpdir(), 'nestjs-ribbon-hover-')));
    files = [...(await buildWorkingTree(folder)).declarations.values()];
    program = createProgram(files);
    return () => fs.rm(folder, { recursive: true, force: true });
  }, 180_000);

  it('show a comment for every public name and option, and a plain type', () => {
    expect(hover(files, program)).toEqual({ bare: [], obscure: [] });
  });

  // Give the value a `Schema` type, or mark it as internal.
  it("load none of valibot's types, which TypeScript 4 cannot read", () => {
    const naming = program.getSourceFiles().filter(({ text }) => /['"]valibot['"]/.test(text));
    expect(naming.map(({ fileName }) => fileName)).toEqual([]);
  });
});

describe('a fault in what hovering shows', () => {
  it('is found at any depth, and through a mapped type', () => {
    const file = path.resolve('sample.d.ts');
    const source = `
      declare const entries: {
        /** Told. */
        told: number;
        untold: number;
      };
      type Mapped = { [Key in keyof typeof entries]?: (typeof entries)[Key] };
      type OptionsOf<E> = { [Key in keyof E]?: number };
      /** Told. */
      export interface SomeOptions {
        /** Told. */
        group?: false | OptionsOf<Pick<typeof entries, 'told'>>;
        /** Told. */
        byName?: Record<string, false | Mapped[]>;
      }
      export declare class Bare { constructor(options?: { size: number }) }
      export {};`;
    const program = createProgram([file], { types: [] }, new Map([[file, source]]));
    expect(hover([file], program)).toEqual({
      bare: ['Bare', 'Bare(options).size', 'SomeOptions.byName[][].untold'],
      obscure: ['SomeOptions.group'],
    });
  });
});
