import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda'
import type { Launcher } from '../../core/ports/platform.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import type { Variables } from '../../core/settings/variables.js'
import { clientOptions } from '../aws/client-options.js'
import { type WorkerFunction, workerFunctionsOf } from './worker-functions.js'

/** A container is one asynchronous invocation of the smallest worker function that has the memory for it. */
export class LambdaLauncher implements Launcher {
  private readonly client: LambdaClient
  private readonly functions: WorkerFunction[]

  constructor(environment: Variables) {
    this.client = new LambdaClient(clientOptions(environment, 'LAMBDA', 5000))
    this.functions = workerFunctionsOf(environment)
  }

  async launch(request: LaunchRequest): Promise<void> {
    const FunctionName = this.functions.find(({ memoryMb }) => memoryMb >= request.memoryMb)?.name
    if (!FunctionName) throw new Error(`MILLRACE_WORKER_FUNCTIONS lists no function of ${request.memoryMb} MB or more.`)
    const Payload = JSON.stringify(request)
    await this.client.send(new InvokeCommand({ FunctionName, InvocationType: 'Event', Payload }))
  }
}
