import { readCloudStatus } from '../../../infra/local/discovery.js'
import { startMiniCluster } from '../../interop/hadoop/mini-cluster.js'
import { yarnClassPath } from '../../interop/yarn-rpc/class-path.js'
import { startProcess } from '../../support/processes.js'
import { alone, median } from '../figures.js'
import { Millrace } from '../millrace.js'
import { succeeded } from '../processes.js'
import type { Section } from '../section.js'

const WARM_UPS = 3
const FIGURE = 'YarnClient submit → master started'

/** One JVM of Hadoop's own client submits to both in turn. Each master writes the time at which it started. */
export const yarn: Section = async (bench) => {
  const hadoop = await startMiniCluster()
  try {
    const { home } = await new Millrace(bench).dev('--yarn-rpc', '0')
    const gateway = `127.0.0.1:${(await readCloudStatus(home))?.yarnRpcPort}`
    const rounds = WARM_UPS + bench.pick({ quick: 3, full: 15 })
    const args = ['StartTimes', bench.path('started'), String(rounds), gateway, hadoop.yarnRpc]
    const output = await succeeded('YarnClient', startProcess('java', ['-cp', await yarnClassPath(), ...args], {}))
    const [ours, theirs] = [gateway, hadoop.yarnRpc].map((address) =>
      [...output.matchAll(/^started (\S+) (\d+)$/gm)]
        .filter((match) => match[1] === address)
        .map((match) => Number(match[2]))
        .slice(WARM_UPS),
    )
    bench.report(
      alone(FIGURE, 'ms', ours),
      alone(`${FIGURE}, on Hadoop's mini-cluster`, 'ms', theirs),
      alone(`${FIGURE}, times sooner than on Hadoop`, '×', median(theirs) / median(ours), { atLeast: 2 }),
    )
  } finally {
    await hadoop.stop()
  }
}
