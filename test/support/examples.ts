import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

export interface Page {
  readonly file: string;
  readonly text: string;
}

export const FENCED = /^( *)```(\w*).*\n([^]*?)^\1```/gm;

/** The README and the docs of the tree at `root`. */
export function pagesIn(root: string): Page[] {
  const docs = readdirSync(path.join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...docs.map((name) => `docs/${name}`)].map((file) => ({
    file,
    text: readFileSync(path.join(root, file), 'utf8'),
  }));
}

/**
 * Each block is a module of its own, padded so that its lines have the page's numbers. A comment
 * `<!-- given: ... -->` declares what all blocks of its page take for granted.
 */
export function examplesOf({ file, text }: Page, root = '.'): [name: string, code: string][] {
  const given = /^<!-- given: (.*) -->$/m.exec(text)?.[1] ?? '';
  return [...text.matchAll(FENCED)]
    .filter(([, , language]) => language === 'ts' || language === 'typescript')
    .map(({ index, 3: code }) => {
      const line = text.slice(0, index).split('\n').length;
      return [path.resolve(root, `${file}.${line}.mts`), '\n'.repeat(line) + code + given];
    });
}

export function typeErrors(program: ts.Program, page: Page, root = '.') {
  return examplesOf(page, root).flatMap(([name]) => {
    const source = program.getSourceFile(name)!;
    const errors = [
      ...program.getSyntacticDiagnostics(source),
      ...program.getSemanticDiagnostics(source),
    ];
    return errors.map(({ start, messageText }) => {
      const { line } = source.getLineAndCharacterOfPosition(start!);
      return `${page.file}:${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
    });
  });
}
