// npm run bench -- [--quick] [--only cold,q5] [--scale 0.1] [--rounds 5] [--earlier PATH]
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os'
import { join } from 'node:path'
import { ensureBuilt } from '../../scripts/build/dist.js'
import { checkPrerequisites } from '../support/prerequisites/check.js'
import { type Figure, markdown } from './figures.js'
import { type Options, parseOptions } from './options.js'
import { demandsOf } from './prerequisites.js'
import { descendants, signal } from './processes.js'
import type { Section } from './section.js'
import { meanThroughput } from './sections/throughput.js'

const RESULTS = 'bench-results.json'
/** Only ends a hang. */
const SECTION_TIMEOUT_MS = 60 * 60_000

async function runSection(section: Section, options: Options, report: (figure: Figure) => void): Promise<void> {
  const { form, scale, rounds } = options
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-bench-')))
  const earlier = new Set(descendants())
  const cleanUp = (): void => {
    for (const pid of descendants()) if (!earlier.has(pid)) signal(pid, 'SIGKILL')
    rmSync(directory, { recursive: true, force: true, maxRetries: 5 })
  }
  const startMs = Date.now()
  let paths = 0
  let timer: NodeJS.Timeout | undefined
  process.on('exit', cleanUp)
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('It did not end within an hour.')), SECTION_TIMEOUT_MS)
      section({
        pick: (forms) => forms[form],
        size: (forms) => Math.ceil(forms[form] * scale),
        rounds: (full) => rounds ?? (form === 'full' ? full : 1),
        path: (name) => join(directory, `${name}-${++paths}`),
        progress: (text) => console.error(`  ${Math.round((Date.now() - startMs) / 1000)} s: ${text}`),
        report: (...figures) => figures.forEach(report),
      }).then(resolve, reject)
    })
  } finally {
    clearTimeout(timer)
    process.off('exit', cleanUp)
    cleanUp()
  }
}

/** Each figure takes the place of an earlier one of its name. */
const byName = (figures: Figure[]): Figure[] => [...new Map(figures.map((each) => [each.name, each])).values()]

function withMean(figures: Figure[]): Figure[] {
  const mean = meanThroughput(figures)
  return mean ? [mean, ...figures.filter(({ name }) => name !== mean.name)] : figures
}

async function main(options: Options): Promise<void> {
  await checkPrerequisites(demandsOf(options.sections.map(([name]) => name)))
  await ensureBuilt({ prune: false })
  const earlier: Figure[] = options.merge && existsSync(RESULTS) ? JSON.parse(readFileSync(RESULTS, 'utf8')) : []
  const figures: Figure[] = []
  const save = (): void =>
    writeFileSync(RESULTS, `${JSON.stringify(withMean(byName([...earlier, ...figures])), null, 2)}\n`)
  const failed: string[] = []
  save()
  for (const [name, section] of options.sections) {
    const startMs = Date.now()
    console.error(`${name}...`)
    await runSection(section, options, (figure) => {
      figures.push(figure)
      save()
      console.error(`  ${markdown([figure]).split('\n').at(-1)}`)
    }).catch((error) => {
      failed.push(name)
      console.error(`  FAILED: ${error.message}`)
    })
    console.error(`  ${Math.round((Date.now() - startMs) / 1000)} s`)
  }
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB`
  console.log(
    `\`${['npm run bench --', ...process.argv.slice(2)].join(' ')}\` on ${machine}, Node ${process.versions.node}.\n`,
  )
  console.log(markdown(withMean(byName(figures))))
  if (failed.length > 0) throw new Error(`These sections failed: ${failed.join(', ')}.`)
}

for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => process.exit(1))
try {
  await main(parseOptions(process.argv.slice(2)))
} catch (error) {
  console.error(error.message)
  process.exit(1)
}
