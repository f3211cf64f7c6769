// A test skips itself when a program or the real images are missing. CI has them all, so there a skip is a failure.

export class NoSkips {
  onTestRunEnd(modules) {
    const skipped = modules.flatMap((module) => [...module.children.allTests('skipped')]);
    if (skipped.length === 0) return;
    console.error('These tests did not run. Add what they need to .ci/install-tools.');
    for (const test of skipped) console.error(`  ${test.module.relativeModuleId}: ${test.fullName}`);
    process.exitCode = 1;
  }
}
