import { ensureBuilt } from '../../../scripts/build/dist.js'
import { startDeployment } from '../../interop/aws/deployment.js'
import { PEERS } from '../../interop/peers/catalog.js'
import { checkPrerequisites } from '../../support/prerequisites/check.js'
import { TOOLS } from '../../support/prerequisites/tools.js'
import { measure } from './measure.js'
import { report } from './report.js'

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'
await checkPrerequisites({ 'npm run cost': [TOOLS.python, PEERS.moto, PEERS['lambda-node']] })
await ensureBuilt({ prune: false })
console.error('Counting the requests of the packaged functions against moto. It takes about five minutes.')
const deployment = await startDeployment()
try {
  console.log(report(await measure(deployment)))
} finally {
  await deployment.stop()
}
