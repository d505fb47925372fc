import path from 'node:path';
import ts from 'typescript';

/** Reading the declarations of Node, Nest and rxjs takes longer than checking most programs. */
const installed = new Map<string, ts.SourceFile | undefined>();

/** A program under the project's own settings. `virtualFiles` exist only in memory. */
export function createProgram(
  roots: readonly string[],
  overrides: ts.CompilerOptions = {},
  virtualFiles: ReadonlyMap<string, string> = new Map(),
) {
  const { config } = ts.readConfigFile('tsconfig.json', (file) => ts.sys.readFile(file));
  const parsed = ts.parseJsonConfigFileContent(config, ts.sys, path.resolve());
  const options = { ...parsed.options, declaration: false, noEmit: true, ...overrides };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => virtualFiles.get(file) ?? ts.sys.readFile(file);
  const parse = host.getSourceFile.bind(host);
  host.getSourceFile = (file, ...rest) => {
    if (!file.includes('/node_modules/')) return parse(file, ...rest);
    if (!installed.has(file)) installed.set(file, parse(file, ...rest));
    return installed.get(file);
  };
  return ts.createProgram(roots, options, host);
}
