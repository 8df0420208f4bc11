// Prints the path of a benchmark input, for profiling one job by hand.
import { INPUT_KINDS, inputOf } from './inputs/index.js'

const kind = INPUT_KINDS.find((each) => each === process.argv[2])
const records = Number(process.argv[3])
if (kind && Number.isSafeInteger(records) && records > 0) console.log(inputOf(kind, records).path)
else {
  console.error(`Usage: node scripts/run.mjs test/bench/generate.ts ${INPUT_KINDS.join('|')} RECORDS`)
  process.exitCode = 1
}
