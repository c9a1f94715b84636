import { defineConfig } from 'vitest/config'

/** Fault injection and the long model run. The short campaign of power cuts stays with the unit tests. */
const FAULTS = [
  'test/faults/!(power-cut).test.ts',
  'test/faults/{browser,folder,neighbours}/!(power-cut).test.ts',
  'test/engine/overlay/model.test.ts',
]

/** These replace modules or globals, or rely on the portable platform, which loading the Node entry point replaces. */
const ISOLATED = [
  'test/faults/folder/power-cut.test.ts',
  'test/{engine/write/callback-guard,ingest/portable,store/browser/*,store/stores,engine/live/live}.test.ts',
]

const globalSetup = 'test/helpers/global-setup.js'

export default defineConfig({
  test: {
    // The default leaves one processor idle, which on two is half the machine.
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // A busy machine overruns the default of one second. This is under the 25 s after which a device asks again unwoken.
    expect: { poll: { timeout: 20_000 } },
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/{integration,release/package}/**', ...FAULTS, ...ISOLATED],
          // Loading the source anew for each file took a third of the run.
          isolate: false,
          restoreMocks: true,
          globalSetup,
        },
      },
      { extends: true, test: { name: 'unit-isolated', include: ISOLATED, globalSetup } },
      // The limit only ends a test that hangs. Several take most of a minute on a busy machine.
      { extends: true, test: { name: 'faults', include: FAULTS, testTimeout: 300_000, globalSetup } },
      { extends: true, test: { name: 'quota', include: ['test/faults/browser/crowded-quota.campaign.ts'] } },
      {
        extends: true,
        test: {
          name: 'integration',
          include: ['test/integration/**/*.test.ts'],
          provide: { dist: `${import.meta.dirname}/dist` },
        },
      },
    ],
  },
})
