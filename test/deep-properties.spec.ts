import { expect, it } from 'vitest';
import { runScript } from './support/app-process';
import { writeFiles } from './support/properties';

const lines = (count: number, line: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => line(at)).join('\n');
const json = (depth: number) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;

const TOO_DEEP = {
  'just.json': json(101),
  'objects.json': json(1000),
  'lists.json': `{"a":${'['.repeat(500_000)}${']'.repeat(500_000)}}`,
  'barely.yml': json(101),
  'flow.yml': json(1000),
  'unclosed.yml': `a: ${'['.repeat(1_000_000)}`,
  'items.yml': `a:\n${'- '.repeat(500_000)}b`,
  'keys.yml': `${'? '.repeat(500_000)}b`,
  'indented.yml': lines(1000, (at) => `${' '.repeat(at)}a:`),
  'lenient.yml': `a: "a"#b\nb: ${'[\n'.repeat(300_000)}${']'.repeat(300_000)}`,
  'aliases.yml': `k0: &a0 b\n${lines(200, (at) => `k${at + 1}: &a${at + 1} [*a${at}]`)}`,
  // The first `k` hides the second, so the chain is first followed from its far end.
  'merges.yml': `<<: [{ k: &a0 { b: 1 } }, { k: [${lines(5000, (at) => ` &a${at + 1} { <<: *a${at} },`)} ] }]\nc: *a5000`,
};

// In a process of its own, because the fault that it guards against aborts the process.
it('input that is too deep is refused in every format, within 64 MB of heap', async () => {
  const path = writeFiles({
    ...TOO_DEEP,
    'most.json': json(100),
    'deepest.yml': json(100),
    'dotted.properties': `spring.${'a.'.repeat(200_000)}b=1`,
  });
  const files = [...Object.keys(TOO_DEEP), 'most.json', 'deepest.yml', 'dotted.properties'];
  const output = await runScript(
    `import { readProperties } from './dist/libs/config/src/door.js';
     const text = ${JSON.stringify(json(1000))};
     const objects = [JSON.parse(text), { SPRING_APPLICATION_JSON: text }];
     for (const source of [...objects, ...${JSON.stringify(files.map(path))}]) {
       try {
         readProperties([source], [], { springCloud: true });
         console.log('read');
       } catch (error) {
         console.log(error.problem ?? error.message);
       }
     }`,
    '--max-old-space-size=64',
  );
  const refused = Array(2 + Object.keys(TOO_DEEP).length).fill(
    'is nested more than 100 levels deep',
  );
  expect(output.split('\n')).toEqual([...refused, 'read', 'read', 'read']);
}, 300_000);
