import { DefaultReporter, type TestModule } from 'vitest/node';

/** Shows progress on a terminal, and leaves only the failures and the totals on it. */
export class BriefReporter extends DefaultReporter {
  constructor() {
    super({ silent: 'passed-only' });
  }

  protected override printTestModule(module: TestModule) {
    if (module.state() === 'failed') super.printTestModule(module);
  }
}
