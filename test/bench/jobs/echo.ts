// The smallest job, for measuring the control plane.

import { arg, defineJob, defineSource, elements } from 'millrace'

export default defineJob('echo', { text: arg.string('The result') }, (env, args) => {
  env.from(elements([args.text])).collect()
})

/** Holds its slot until it is cancelled. */
export const idle = defineJob('idle', (env) => {
  const nothing = defineSource({
    name: 'nothing',
    bounded: false,
    async *read({ signal }) {
      await new Promise((resolve) => signal.addEventListener('abort', resolve))
      yield { records: [] }
    },
  })
  env.from(nothing).print()
})
