import millrace from '../../../package.json' with { type: 'json' }
import { TARBALL_NAME } from './tarball.js'

export interface StarterFile {
  path: string
  contents: string | Uint8Array
  /** The project works without it, so one that is already there stays. */
  optional?: true
}

const TARBALL_PATH = `vendor/${TARBALL_NAME}`

const JOB = `import { arg, defineJob, files, windows } from 'millrace'

const columns = { user: 'string', url: 'string', timestamp: 'timestamp' } as const

// Counts each user's clicks in every minute of event time.
export default defineJob(
  'visits',
  { input: arg.path('A CSV file of user, url and timestamp').default('data/clicks.csv') },
  (env, { input }) => {
    env
      .from(files.csv(input, { columns }))
      .withEventTime({ timestampMs: (click) => click.timestamp, outOfOrder: '10s' })
      .uid('clicks')
      .keyBy((click) => click.user)
      .window(windows.tumbling('1m'))
      .count()
      .uid('per-minute')
      .map(({ key, start, value }) => ({ user: key, minute: new Date(start).toISOString(), clicks: value }))
      .print()
      .uid('counts')
  },
)
`

const TEST = `import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runJob, startJob, testSink, testSource } from 'millrace/testing'
import visits from './job.js'

test('counts every click of the sample', async () => {
  const { printed } = await runJob(visits, { parallelism: 2 })
  const total = printed.reduce((sum, line) => sum + JSON.parse(line).clicks, 0)
  assert.equal(total, 10)
})

test('a minute is counted once a click comes ten seconds after its end', async () => {
  const clicks = testSource()
  const counts = testSink()
  const job = await startJob(visits, { replace: { clicks, counts } })

  await clicks.send({ user: 'ada', url: '/', timestamp: 1_000 }, { user: 'ada', url: '/cart', timestamp: 65_000 })
  await job.advanceTime('1s')
  assert.deepEqual(counts.take(), [])

  await clicks.send({ user: 'bo', url: '/', timestamp: 70_000 })
  await job.advanceTime('1s')
  assert.deepEqual(counts.take(), [{ user: 'ada', minute: '1970-01-01T00:00:00.000Z', clicks: 1 }])
  await job.cancel()
})
`

const CLICKS = `user,url,timestamp
ada,/,2026-03-02T09:00:04Z
bo,/,2026-03-02T09:00:11Z
ada,/teapots,2026-03-02T09:00:26Z
ada,/cart,2026-03-02T09:00:52Z
cy,/,2026-03-02T09:01:03Z
bo,/kettles,2026-03-02T09:00:58Z
cy,/teapots,2026-03-02T09:01:20Z
ada,/checkout,2026-03-02T09:01:41Z
cy,/cart,2026-03-02T09:02:09Z
bo,/,2026-03-02T09:02:30Z
`

const readmeOf = (name: string): string => `# ${name}

A Millrace job that counts each user's clicks by the minute.

\`\`\`sh
npm install                # after a clone, and before the first type check
npm start                  # runs job.ts on data/clicks.csv
npm run watch              # and again at every save
npm test                   # runs job.test.ts, with no cloud
npm run typecheck          # running a job does not check its types
npx millrace plan job.ts   # draws its graphs
\`\`\`

The manual is in \`node_modules/millrace/docs\`; start with \`tutorial.md\`.

## Millrace's version

Millrace is not on npm, so this project keeps its own copy in \`vendor/\`. Commit that, and \`package-lock.json\`.
To upgrade, pack a newer clone of Millrace and install the result. Then delete the older tarball, if its name differs.

\`\`\`sh
npm install "./vendor/$(npm pack --silent --pack-destination vendor /path/to/millrace)"
\`\`\`
`

const TSCONFIG = {
  compilerOptions: {
    target: 'es2023',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    noEmit: true,
    skipLibCheck: true,
  },
}

/** Node 20 runs no TypeScript, so the test is bundled first. */
const TEST_SCRIPT =
  'esbuild job.test.ts --bundle --packages=external --platform=node --format=esm --sourcemap --log-level=warning ' +
  '--outdir=build && node --enable-source-maps --test build/job.test.js'

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`

/** `tarball` is Millrace itself. It is not on npm, so a project that is to work elsewhere must carry it. */
export function starterFiles(name: string, tarball: Uint8Array): StarterFile[] {
  const manifest = {
    name,
    private: true,
    type: 'module',
    scripts: {
      start: 'millrace run job.ts',
      watch: 'millrace run --watch job.ts',
      test: TEST_SCRIPT,
      typecheck: 'tsc',
    },
    dependencies: { millrace: `file:${TARBALL_PATH}` },
    devDependencies: {
      '@types/node': millrace.devDependencies['@types/node'],
      esbuild: millrace.dependencies.esbuild,
      typescript: millrace.devDependencies.typescript,
    },
  }
  return [
    { path: 'job.ts', contents: JOB },
    { path: 'job.test.ts', contents: TEST },
    { path: 'data/clicks.csv', contents: CLICKS },
    { path: 'package.json', contents: json(manifest) },
    { path: TARBALL_PATH, contents: tarball },
    // Most .gitignore files for Node leave tarballs out.
    { path: 'vendor/.gitignore', contents: '!*.tgz\n', optional: true },
    { path: 'tsconfig.json', contents: json(TSCONFIG), optional: true },
    { path: 'README.md', contents: readmeOf(name), optional: true },
    { path: '.gitignore', contents: 'node_modules/\nbuild/\n.millrace/\n', optional: true },
  ]
}
