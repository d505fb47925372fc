import { DefaultReporter, type TestModule } from 'vitest/node';

/** Shows progress on a terminal, and leaves only the failures, the flaky tests and the totals on it. */
export class BriefReporter extends DefaultReporter {
  constructor() {
    super({ silent: 'passed-only' });
  }

  protected override printTestModule(module: TestModule) {
    if (module.state() === 'failed') super.printTestModule(module);
    for (const test of module.children.allTests('passed')) {
      if (!test.diagnostic()?.flaky) continue;
      const cause = test.result().errors?.[0]?.message.split('\n')[0];
      this.log(`FLAKY ${module.relativeModuleId} > ${test.fullName}: ${cause}`);
    }
  }
}
