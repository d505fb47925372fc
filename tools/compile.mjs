// Compiles the libs and the named apps into dist/ for running: `node tools/compile.mjs demo`. Unlike
// `nest build` it checks no types, and replaces each file whole, so a running app is undisturbed.
import './install.mjs';
import fs from 'node:fs';
import path from 'node:path';

const modifiedAt = (file) => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function isStale(source) {
  const output = path.join('dist', path.relative('.', source).replace(/ts$/, 'js'));
  return !/\.(d|spec)\.m?ts$/.test(source) && modifiedAt(output) <= modifiedAt(source);
}

function sourcesIn(folder) {
  const names = fs.readdirSync(folder, { recursive: true });
  return names.filter((name) => /\.m?ts$/.test(name)).map((name) => path.join(folder, name));
}

function replaceFile(file, text) {
  const draft = `${file}.${process.pid}`;
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(draft, text);
  fs.renameSync(draft, file);
}

const apps = process.argv.slice(2).map((name) => `apps/${name}`);
// Loading the compiler takes seconds. Only it can tell which other folders an app imports from.
if (apps.length === 0 && !sourcesIn('libs').some(isStale)) process.exit();

const { default: ts } = await import('typescript');
const config = { extends: './tsconfig.apps.json', include: ['libs', ...apps] };
const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
const settings = { ...options, noCheck: true, noLib: true, types: [] };
const host = ts.createCompilerHost(settings);
// Reading the declarations of Node, Nest and the rest would take most of the time, and emitting needs none.
host.resolveModuleNameLiterals = (names, importer) =>
  names.map(({ text }) =>
    text.startsWith('.') ? ts.resolveModuleName(text, importer, settings, host) : {},
  );
const program = ts.createProgram(fileNames, settings, host);
const stale = program.getSourceFiles().filter(({ fileName }) => isStale(fileName));
const faults = [...errors, ...stale.flatMap((file) => program.getSyntacticDiagnostics(file))];
if (faults.length > 0) {
  console.error(ts.formatDiagnostics(faults, host));
  process.exit(1);
}
if (stale.length > 0) console.error('Compiling...');
for (const file of stale) program.emit(file, replaceFile);
