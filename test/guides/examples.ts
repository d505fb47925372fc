import 'reflect-metadata';
import fs from 'node:fs';
import path from 'node:path';
import type { ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { onTestFinished } from 'vitest';
import { examplesOf } from '../support/examples';

let count = 0;

const blocksOf = (page: string) => {
  const file = page === 'README' ? 'README.md' : `docs/${page}.md`;
  return examplesOf({ file, text: fs.readFileSync(file, 'utf8') }).map(([, code]) => code);
};

/** The first export of each example on a page, by which the tests ask for it. */
export const examplesOn = (page: string) =>
  blocksOf(page).map((code) => /^export (?:async )?\w+ (\w+)/m.exec(code)?.[1]);

/** Runs an example of a page as it stands there, but for the addresses and paths in `swaps`. */
export async function runExample(page: string, name: string, swaps: Record<string, string> = {}) {
  let code = blocksOf(page)[examplesOn(page).indexOf(name)];
  for (const [shown, real] of Object.entries(swaps)) code = code.replaceAll(shown, real);
  // Inside the project, where its tsconfig and its packages apply.
  const file = path.resolve(`test/guides/extracted/${page}-${process.pid}-${count++}.ts`);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, code);
  try {
    return await import(file);
  } finally {
    fs.rmSync(file);
  }
}

export async function listen(metadata: ModuleMetadata, options = {}) {
  const module = await Test.createTestingModule(metadata).compile();
  const app = module.createNestApplication({
    logger: false,
    forceCloseConnections: true,
    ...options,
  });
  onTestFinished(() => app.close());
  await app.listen(0, '127.0.0.1');
  return app;
}
