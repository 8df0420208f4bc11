// millrace run --deploy-mode client --num-executors 2 --executor-cores 2 --executor-memory 1g examples/pi.ts
// millrace run --deploy-mode cluster --driver-memory 1g -d examples/pi.ts      (then `millrace logs ID`)

import { arg, defineJob, defineProgram, sequence } from 'millrace'

const args = {
  slices: arg.integer('Batches of darts, shared between the executors', { min: 1 }).default(100),
  darts: arg.integer('Darts in each batch', { min: 1 }).default(100_000),
}

function hitsOf(darts: number): number {
  let hits = 0
  for (let dart = 0; dart < darts; dart++) if (Math.random() ** 2 + Math.random() ** 2 <= 1) hits++
  return hits
}

// Returning the collect() gives the driver the type of its records.
const throwDarts = defineJob('throw-darts', args, (env, { slices, darts }) =>
  env
    .from(sequence(1, slices))
    .map(() => hitsOf(darts))
    .collect(),
)

export default defineProgram('pi', { args, jobs: { throwDarts } }, async ({ execute, args }) => {
  const result = await execute('throwDarts', args)
  const hits = result.collected().reduce((sum, each) => sum + each, 0)
  console.log(`Pi is roughly ${(4 * hits) / (args.slices * args.darts)}`)
})
