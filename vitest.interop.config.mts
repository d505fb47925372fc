import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: { tsconfigPaths: true },
  test: {
    include: ['test/interop/**/*.spec.ts'],
    globalSetup: 'test/interop/setup.ts',
    testTimeout: 300_000,
    hookTimeout: 300_000,
    // The default leaves one of two cores idle, and much of a test is waiting for a poll.
    maxWorkers: 2,
  },
});
