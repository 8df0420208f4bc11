import { readdirSync, readFileSync } from 'node:fs'
import { forbiddenImports } from './lint/layers.js'

const files = readdirSync('lib', { recursive: true, encoding: 'utf8' })
  .filter((path) => /\.[cm]?[jt]sx?$/.test(path))
  .map((path) => `lib/${path.replaceAll('\\', '/')}`)
const problems = files.flatMap((file) => forbiddenImports(file, readFileSync(file, 'utf8')))

if (problems.length > 0) {
  console.error(`${problems.join('\n')}\nCONTRIBUTING.md has the map of the layers.`)
  process.exitCode = 1
} else console.log(`The imports of ${files.length} files keep to their layers.`)
