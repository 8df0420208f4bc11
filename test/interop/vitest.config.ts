import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.js'

export default defineConfig({
  ...base,
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    ...base.test,
    projects: undefined,
    name: 'interop',
    include: ['test/interop/**/*.interop.ts'],
    maxWorkers: 1,
    // Whichever test or hook comes first installs the peer.
    testTimeout: 1_200_000,
    hookTimeout: 1_200_000,
  },
})
