import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import type ts from 'typescript';
import { beforeAll, describe, expect, it } from 'vitest';
import { examplesOf, FENCED, type Page, pagesIn, typeErrors } from '../support/examples';
import { createProgram } from './compiler';

const read = (file: string): Page => ({ file, text: readFileSync(file, 'utf8') });
const PAGES = pagesIn('.');

/** Apollo is too large to install for one recipe, so this stands in for its declarations. */
const APOLLO = `
  declare module '@apollo/gateway';
  declare module '@nestjs/apollo' {
    const ApolloGatewayDriver: unknown;
    interface ApolloGatewayDriverConfig {
      gateway: { supergraphSdl: unknown; buildService(subgraph: { url?: string }): unknown };
    }
  }
  declare module '@nestjs/graphql' {
    class GraphQLModule {
      static forRootAsync<T>(
        options: import('@nestjs/common').ConfigurableModuleAsyncOptions<T> & { driver: unknown },
      ): unknown;
    }
  }`;

const FAULTY: Page = {
  file: 'docs/faulty.md',
  text: [
    '[gone](gone.md) [there](options.md) ![gone](gone.png) [gone](options.md#gone) [web](https://a.invalid)',
    '```ts',
    "import { LoadBalancerModule } from 'nestjs-ribbon';",
    'LoadBalancerModule.forRoot({ client: {} });',
    '```',
    '```ts',
    'LoadBalancerModule.forRoot();',
    '```',
  ].join('\n'),
};

/** As GitHub makes them from headings. */
function anchorsOf({ text }: Page) {
  const seen: string[] = [];
  return [...text.replace(FENCED, '').matchAll(/^#+ (.*)/gm)].map(([, heading]) => {
    const slug = heading!
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    const repeats = seen.filter((earlier) => earlier === slug).length;
    seen.push(slug);
    return repeats ? `${slug}-${repeats}` : slug;
  });
}

function brokenLinks(page: Page) {
  const prose = page.text.replace(FENCED, '').replace(/`[^`\n]*`/g, '');
  const links = prose.matchAll(/(?:\]\(|^\[[^\]]+\]: |(?:src|href)=")([^\s)"]+)/gm);
  return Array.from(links, ([, link]) => link!).filter((link) => {
    if (/^[a-z]+:/.test(link)) return false;
    const [name, anchor] = decodeURI(link).split('#');
    const file = name && path.join(page.file, '..', name);
    if (file && !existsSync(file)) return true;
    if (!anchor || (file && !file.endsWith('.md'))) return false;
    return !anchorsOf(file ? read(file) : page).includes(anchor);
  });
}

describe('the examples', { timeout: 180_000 }, () => {
  let program: ts.Program;

  beforeAll(() => {
    const examples = new Map([...PAGES, FAULTY].flatMap((page) => examplesOf(page)));
    examples.set(path.resolve('docs/apollo.d.ts'), APOLLO);
    const options = { noUnusedLocals: false, noUnusedParameters: false };
    program = createProgram([...examples.keys()], options, examples);
  }, 180_000);

  it.each(PAGES.filter((page) => examplesOf(page).length > 0))('of $file compile', (page) => {
    expect(typeErrors(program, page)).toEqual([]);
  });

  it("are refused for a wrong option, and for leaning on another block's imports", () => {
    expect(typeErrors(program, FAULTY)).toEqual([
      expect.stringMatching(/^docs\/faulty.md:4: .*'client' does not exist/),
      expect.stringMatching(/^docs\/faulty.md:7: Cannot find name/),
    ]);
  });
});

describe('the relative links', () => {
  it.each(PAGES)('of $file resolve', (page) => {
    expect(brokenLinks(page)).toEqual([]);
  });

  it('are refused for a missing page, image or heading', () => {
    expect(brokenLinks(FAULTY)).toEqual(['gone.md', 'gone.png', 'options.md#gone']);
  });
});

describe('the manual', () => {
  const manual = PAGES.filter(({ file }) => file.startsWith('docs/'));
  /** Prose and code alike. Table rules, pipes and other bare punctuation are no words. */
  const wordsIn = (text: string) => text.split(/\s+/).filter((it) => /[\p{L}\p{N}]/u.test(it));

  it('has at most 26 pages and 25,000 words', () => {
    expect(wordsIn('| a b |\n| --- |\n- `c()` {')).toEqual(['a', 'b', '`c()`']);
    expect(manual.length).toBeLessThanOrEqual(26);
    expect(manual.flatMap(({ text }) => wordsIn(text)).length).toBeLessThanOrEqual(25_000);
  });

  it('has every page in the README', () => {
    const { text } = read('README.md');
    expect(manual.map(({ file }) => file).filter((file) => !text.includes(`(${file})`))).toEqual(
      [],
    );
  });
});
