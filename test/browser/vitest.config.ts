import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import base, { CHECK_PREREQUISITES } from '../../vitest.config.js'

export default defineConfig({
  ...base,
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    ...base.test,
    projects: undefined,
    name: 'browser',
    globalSetup: [CHECK_PREREQUISITES],
    include: ['test/browser/**/*.browser.ts'],
    // Each file runs a cloud, its workers and a browser.
    maxWorkers: 1,
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 60_000, interval: 200 } },
  },
})
