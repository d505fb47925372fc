// Two tests check the same thing if they have the same body and can reach the same support code.
// A fingerprint is a hash of both. In doubt it takes in too much, which only makes a test run twice.
import { createHash } from 'node:crypto';
import path from 'node:path/posix';
import ts from 'typescript';

/** Code that reads the docs, lists a folder or loads a file as it runs may depend on any file of its tree. */
const READS_ITS_TREE = /docs\/|README|readdir|(import|require|[mM]ock)\((?!'\w)/;

/** The tools that start servers list only their own downloads. */
const readsItsTree = (node) =>
  !node.getSourceFile().fileName.startsWith('tools/') && READS_ITS_TREE.test(node.getText());

/** Every test of a file asks the same of the same statements. */
function cached(compute) {
  const known = new Map();
  return (key) => (known.has(key) ? known : known.set(key, compute(key))).get(key);
}

const hashOf = (parts) => createHash('sha256').update(JSON.stringify(parts)).digest('hex');

const pathOf = ({ parent, moduleSpecifier }) =>
  path.join(parent.fileName, '..', moduleSpecifier.text.replace(/\.js$/, ''));

const calleeOf = (node) =>
  ts.isCallExpression(node) || ts.isPropertyAccessExpression(node)
    ? calleeOf(node.expression)
    : node;
const isCallOf = (name, node) =>
  ts.isExpressionStatement(node) && calleeOf(node.expression).text === name;
const isTest = (node) => isCallOf('it', node);
const holdsTests = (node) => isTest(node) || ts.forEachChild(node, holdsTests);

/** A `describe`, or a loop or a condition around tests. */
const isGroup = (node) =>
  (isCallOf('describe', node) || ts.isForOfStatement(node) || ts.isIfStatement(node)) &&
  holdsTests(node);

/** Whether a statement may do something where it stands, even if nothing names it. */
function acts(node) {
  if (ts.isImportDeclaration(node))
    return Boolean(node.importClause?.name) || !node.importClause?.namedBindings?.elements;
  if (ts.isFunctionLike(node) || ts.isTypeNode(node)) return false;
  return (
    (ts.isStatement(node) && namesOf(node).length === 0) ||
    ts.isCallLikeExpression(node) ||
    ts.forEachChild(node, acts)
  );
}

/** The names that a statement declares. */
function namesOf(node) {
  if (ts.isVariableStatement(node))
    return node.declarationList.declarations.flatMap(({ name }) => wordsIn(name));
  return node.name ? [node.name.text] : [];
}

/** The identifiers in some code, other than those of types and of members after a dot. */
function wordsIn(node, words = []) {
  if (ts.isIdentifier(node)) words.push(node.text);
  else if (ts.isPropertyAccessExpression(node)) wordsIn(node.expression, words);
  else if (!ts.isTypeNode(node) || ts.isExpressionWithTypeArguments(node))
    ts.forEachChild(node, (child) => void wordsIn(child, words));
  return words;
}

/** The statements around a test, from the top of its file inwards, without the other tests. */
function surroundingsOf(test) {
  const around = [];
  for (let node = test; node.parent; node = node.parent) {
    const others = [];
    ts.forEachChild(node.parent, (child) => void others.push(child));
    around.unshift(
      ...others.filter((other) => other !== node && !isTest(other) && !isGroup(other)),
    );
  }
  return around;
}

function testsIn(node, tests = []) {
  if (isTest(node)) tests.push(node);
  else if (!ts.isStatement(node) || ts.isBlock(node) || isGroup(node))
    ts.forEachChild(node, (child) => void testsIn(child, tests));
  return tests;
}

/** The statements of a scope that declare or import each name. */
function indexOf(statements) {
  const index = new Map();
  for (const node of statements) {
    const bindings = (node.importClause?.namedBindings ?? node.exportClause)?.elements;
    const entries =
      bindings?.map((each) => [each.name.text, each]) ?? namesOf(node).map((name) => [name, node]);
    for (const [name, entry] of entries) index.set(name, [...(index.get(name) ?? []), entry]);
  }
  return index;
}

/** Fingerprints the tests of one tree. `read` gives a file's text, or nothing if there is none. */
export function fingerprinter({ name: tree, read, fixtures }) {
  const parse = cached((file) => {
    const text = read(file);
    return text && ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true).statements;
  });
  const indexed = cached(indexOf);
  const factsOf = cached((node) => {
    const text = node.getText();
    const data = fixtures.filter((file) => text.includes(path.basename(file))).map(read);
    const hash = hashOf([text, data, readsItsTree(node) && tree]);
    return { hash, words: new Set(wordsIn(node)) };
  });
  const actsOnLoad = cached((node) => !ts.isStatement(node) || acts(node));

  /** The statements of the file that an import or an export names, unless it names a package. */
  const targetOf = cached((node) => {
    if (!node.moduleSpecifier?.text.startsWith('.')) return undefined;
    const base = pathOf(node);
    const target = ['.ts', '/index.ts', ''].map((end) => parse(base + end)).find(Boolean);
    if (!target) throw new Error(`${tree} has no ${base}`);
    return target;
  });

  /** Hashes `roots`, all that acts in `scope`, and all that those name, in any file. */
  function fingerprint(roots, scope) {
    const parts = [];
    const seen = new Set();
    const isNew = (thing) => !seen.has(thing) && seen.add(thing);

    function take(node, scope) {
      if (!isNew(node)) return;
      const target = targetOf(node);
      if (target) return target.forEach((each) => take(each, target));
      parts.push(factsOf(node).hash);
      for (const word of factsOf(node).words) follow(word, scope);
    }

    function follow(word, scope) {
      for (const node of indexed(scope).get(word) ?? []) {
        if (ts.isImportOrExportSpecifier(node)) followBinding(node, scope);
        else take(node, scope);
      }
    }

    function followBinding(binding, scope) {
      if (!isNew(binding)) return;
      const statement = ts.findAncestor(binding, ts.isStatement);
      const name = (binding.propertyName ?? binding.name).text;
      const home = statement.moduleSpecifier ? targetOf(statement) : scope;
      parts.push([binding.name.text, name, !home && statement.moduleSpecifier.text]);
      if (!home) return;
      // What a file does not declare comes from its `export *`.
      if (indexed(home).has(name)) follow(name, home);
      else take(statement, scope);
    }

    function load(scope) {
      for (const node of scope) {
        if (node.importClause?.isTypeOnly) continue;
        // A test may borrow a helper from the libs, but loading one does nothing to the test.
        const target = targetOf(node);
        if (target && !pathOf(node).startsWith('libs/') && isNew(target)) load(target);
        if (actsOnLoad(node)) take(node, scope);
      }
    }

    load(scope);
    for (const root of roots) take(root, scope);
    return hashOf(parts);
  }

  /** The fingerprint of a whole file, and of each test in it, with the offset of its `it`. */
  return (file) => ({
    whole: fingerprint([], parse(file)),
    tests: parse(file)
      .flatMap((node) => testsIn(node))
      .map((test) => ({ at: test.getStart(), print: fingerprint([test], surroundingsOf(test)) })),
  });
}
