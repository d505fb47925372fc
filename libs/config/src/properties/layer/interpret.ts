import { isDeepStrictEqual } from 'node:util';
import {
  asBoolean,
  fail,
  type Fields,
  LoadBalancerConfigError,
  readBoolean,
  splitList,
  unquote,
} from '../../../../base/src/door';
import { checkClientName } from '../../../../core/src/door';
import { ignore, NoEffect } from '../../no-effect';
import { APP_KEYS } from '../../options/app-options';
import { isRegistryUrl } from '../../registries/registry-url';
import { isIndex, isVariable, squash, wordsOf } from '../../spelling';
import { warnIfMisindented } from '../keys/foreign-keys';
import { type Meaning, meaningOf } from '../keys/match-key';
import { formOf, type Target, targetOf } from '../keys/option-path';
import { CLIENT_KEYS, type RibbonKey } from '../keys/ribbon-keys';
import { unknownKeyHandler } from '../keys/unknown-key';
import { type Document, type Faults, nameOf, type Property, refuse, type Warn } from '../property';
import type { Loaded } from '../sources/load-sources';
import { standInFor, withOverride } from '../sources/stand-ins';
import { NOT_UTF_8 } from '../sources/read-text';
import { type Assignment, isDispensable, problemWith } from './assignment';

/** Aliases and placeholders can repeat a long list under many keys. */
const MAX_VALUES = 200_000;

const FOR_THE_APP = Object.keys(APP_KEYS);

/** Options whose text may look like a Maven token and be meant. */
const FREE_TEXT = ['zone', 'match', 'prefer', 'metadata', 'expectedContent'];

/** Not with an `@`, as the slash may then be part of a password. */
const WITH_PATH = /^((?:https?:\/\/)?[^/@]+)\/[^/@][^@]*$/i;

type Value = Pick<Assignment, 'path' | 'value'>;

/** Picks our keys out of the documents and reads their values, in order of precedence. */
export function interpret(
  { documents, textOf }: Loaded,
  options: Fields,
  faults: Faults,
): Assignment[] {
  const { warn, reject } = faults;
  const handleUnknown = unknownKeyHandler(options, faults);
  const isOverridden = overriddenAmong(documents);
  let count = 0;
  return documents.flatMap((document, rank) => {
    const byOption = new Map<string, Assignment[]>();
    for (const property of document) {
      // An empty variable is how shells and Compose files say "not set".
      if (property.value === '' && isVariable(property.key)) continue;
      const meaning = meaningOf(property, options);
      if (!meaning) handleUnknown(property);
      if (!meaning || !hasEffect(property, meaning, warn)) continue;

      const { service, ribbonKey } = meaning;
      for (const target of meaning.targets) {
        let values: Value[] = [];
        try {
          values = readValues(property, textOf, meaning, target, faults);
        } catch (error) {
          const problem =
            error instanceof LoadBalancerConfigError ? error.problem : problemWith(property, error);
          if (error instanceof NoEffect) warn(property, `has no effect: ${error.message}`);
          else if (!isOverridden(property, rank))
            (isDispensable({ ...target, ribbonKey }) ? reject : refuse)(property, problem);
        }
        count += values.length;
        if (count > MAX_VALUES)
          refuse(property, `is over the limit of ${MAX_VALUES} values in all`);
        const added = values.map((value) => ({ ...value, property, rank, service, ribbonKey }));
        if (added.length === 0) continue;
        const option = `${service ?? ''} ${added[0]!.path.join('.')}`;
        const earlier = byOption.get(option) ?? [];
        // Items are compared when their list is put together.
        const isItem = target.path.some(isIndex);
        byOption.set(
          option,
          isItem ? [...earlier.slice(0, 1), ...added] : settle(earlier, added, faults),
        );
      }
    }
    return [...byOption.values()].flat();
  });
}

/** Whether a later document sets the same key or list, so that a fault in this one does no harm. */
function overriddenAmong(documents: readonly Document[]): (it: Property, rank: number) => boolean {
  const nameFor = ({ key }: Property): string =>
    squash(
      wordsOf(key)
        .join('.')
        .replace(/\.\d+(\.|$).*/, ''),
    );
  let ranks: Map<string, number> | undefined;
  return (property, rank) => {
    ranks ??= new Map(
      documents.flatMap((document, at) =>
        document.filter(({ value }) => value !== '').map((it) => [nameFor(it), at] as const),
      ),
    );
    return (ranks.get(nameFor(property)) ?? rank) > rank;
  };
}

function hasEffect(
  property: Property,
  { service, targets, ribbonKey }: Meaning,
  warn: Warn,
): boolean {
  const isMisplaced = service && targets.some(({ path }) => FOR_THE_APP.includes(path[0]!));
  const why = isMisplaced ? 'it is for the whole app, directly under "ribbon"' : ribbonKey?.warning;
  if (why) warn(property, `has no effect: ${why}`);
  else if (service && !property.means) warnIfMisindented(property, service, warn);
  return !why;
}

function readValues(
  property: Property,
  textOf: Loaded['textOf'],
  { service, ribbonKey }: Meaning,
  target: Target,
  { warn, reject }: Faults,
): Value[] {
  if (service) checkClientName(service);
  const text = unquote(property.means?.text ?? textOf(property));
  checkText(text, property, target, warn);
  if (ribbonKey && text === '' && target.form.kind !== 'list') ignore('it has no value');
  if (ribbonKey?.isRisky && asBoolean(text)) warnIfRibbonIgnores(property, ribbonKey, warn);
  if (ribbonKey?.read) return [{ path: target.path, value: ribbonKey.read(text) }];
  const values = read(target, text);
  return target.path[0] === 'listOfServers'
    ? values.map((it) => withoutServerPath(it, property, reject))
    : values;
}

/** Ribbon drops the path of a server's address, so Spring starts on it. */
function withoutServerPath({ path, value }: Value, property: Property, reject: Warn): Value {
  const isAddress = path.length === 2 && typeof value === 'string';
  const [, address] = (isAddress && WITH_PATH.exec(value)) || [];
  if (!address) return { path, value };
  const part = { ...property, key: `The path in ${property.key}` };
  reject(part, 'a server has no path; put that in the URL of each call');
  return { path, value: address };
}

function checkText(text: string, property: Property, { path }: Target, warn: Warn): void {
  if (text.includes('\uFFFD')) fail(NOT_UTF_8);
  // Such a variable often names a registry of images or packages.
  const mayBeForeign = path[0] === 'registry' && isVariable(property.key) && !property.means;
  if (mayBeForeign && asBoolean(text) === undefined && !isRegistryUrl(text)) {
    ignore('it is not the URL of a service registry, such as consul://host:8500');
  }
  const standIn = standInFor(text);
  if (!standIn) return;
  if (path.some((word) => FREE_TEXT.includes(word))) warn(property, standIn);
  else fail(withOverride(standIn, property));
}

/** A Java service that shares the file would not do what this app then does. */
function warnIfRibbonIgnores(property: Property, ribbonKey: RibbonKey, warn: Warn): void {
  if (isVariable(property.key) || isSpeltAsInRibbon({ property, ribbonKey })) return;
  const name = ribbonsName(ribbonKey)!;
  warn(property, `takes effect here, so a POST may be sent again. Ribbon reads only "${name}".`);
}

function ribbonsName(ribbonKey: RibbonKey | undefined): string | undefined {
  return Object.keys(CLIENT_KEYS).find((name) => CLIENT_KEYS[name] === ribbonKey);
}

function isSpeltAsInRibbon({
  property,
  ribbonKey,
}: Pick<Assignment, 'property' | 'ribbonKey'>): boolean {
  const name = ribbonsName(ribbonKey);
  return name !== undefined && property.key.endsWith(`.${name}`);
}

function read({ path, form }: Target, text: string): Value[] {
  if (form.kind === 'list') {
    const items = splitList(text).flatMap((item, at) =>
      read({ path: [...path, String(at)], form: formOf(form.item) }, item),
    );
    return [{ path, value: [] }, ...items];
  }
  if (form.kind === 'value') return [{ path, value: form.read(text || fail('has no value')) }];
  // A heading whose keys are all commented out.
  if (text === '' && form.kind !== 'part' && form.kind !== 'server') return [];
  if (form.kind === 'metadata' || form.kind === 'map' || form.kind === 'group')
    return fail('expected keys under it');
  if (form.kind === 'server') return [{ path, value: text }];

  const short = form.kind === 'part' ? 'type' : asBoolean(text) === undefined && 'clients';
  const field = short && targetOf(form, [short], path);
  return field ? read(field, text) : [{ path, value: readBoolean(text) }];
}

/** Decides between two values that one document gives to the same option. */
function settle(
  earlier: Assignment[],
  later: Assignment[],
  { warn, reject }: Faults,
): Assignment[] {
  if (earlier[0]?.value === undefined) return later;
  const [before, after] = [earlier[0].property, later[0]!.property];
  const valuesOf = (assignments: Assignment[]): unknown[] => assignments.map(({ value }) => value);
  if (isDeepStrictEqual(valuesOf(earlier), valuesOf(later))) return later;

  if (before.key !== after.key) {
    if (later[0]!.value === undefined) return earlier;
    // Ribbon reads its own spelling of a key, and passes over any other.
    const [kept, dropped] = isSpeltAsInRibbon(later[0]!) ? [later, earlier] : [earlier, later];
    if (isSpeltAsInRibbon(kept[0]!) && kept[0]!.ribbonKey === dropped[0]!.ribbonKey) {
      warn(
        dropped[0]!.property,
        `has no effect: ${nameOf(kept[0]!.property)} sets the same option`,
      );
      return kept;
    }
    reject(after, `sets the same option as ${nameOf(before)}, to another value. Keep one of them.`);
    return earlier;
  }
  warn(before, `has no effect: it is set again at ${after.origin}`);
  return later;
}
