import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda'
import { clientOptions, type Environment, required } from '../aws/environment.js'
import type { Launcher } from '../control/ports.js'
import type { LaunchRequest } from '../protocol/directive.js'

/** A container is one asynchronous invocation of the worker function. */
export class LambdaLauncher implements Launcher {
  private readonly client: LambdaClient
  private readonly functionName: string

  constructor(environment: Environment) {
    this.client = new LambdaClient(clientOptions(environment, 'LAMBDA', 5000))
    this.functionName = required(environment, 'MILLRACE_WORKER_FUNCTION')
  }

  async launch(request: LaunchRequest): Promise<void> {
    const Payload = JSON.stringify(request)
    await this.client.send(new InvokeCommand({ FunctionName: this.functionName, InvocationType: 'Event', Payload }))
  }
}
