import { InputError } from '../../core/protocol/failure.js'
import type { Variables } from '../../core/settings/variables.js'

export interface TargetFlags {
  stage: string
  region?: string
}

/** One deployment in the account that the AWS credentials belong to. */
export interface Target {
  stage: string
  region: string
  /** Of the stack, and the start of each resource's name. */
  name: string
  /** For this process's AWS clients. */
  environment: Variables
}

/** osls and the AWS SDK choose differently among these, and one command must not act on two accounts. */
function checkCredentials(stage: string, environment: Variables): void {
  const own = `AWS_${stage.toUpperCase()}`
  const onlyForOsls = ['AWS_DEFAULT_PROFILE', `${own}_PROFILE`, `${own}_ACCESS_KEY_ID`].find(
    (name) => environment[name],
  )
  if (onlyForOsls) throw new InputError(`Unset ${onlyForOsls}, and name the account with AWS_PROFILE.`)
  if (environment.AWS_PROFILE && environment.AWS_ACCESS_KEY_ID) {
    throw new InputError('Both AWS_PROFILE and AWS_ACCESS_KEY_ID are set, and may name different accounts. Unset one.')
  }
}

export function targetOf({ stage, region: given }: TargetFlags, environment: Variables = process.env): Target {
  // With a hyphen, one stage's name could start another's, and its roles would match the other's resources.
  if (!/^[a-z][a-z\d]{0,15}$/.test(stage)) {
    throw new InputError(
      `--stage takes up to 16 lower-case letters and digits, starting with a letter, not "${stage}".`,
    )
  }
  checkCredentials(stage, environment)
  const region = given || environment.AWS_REGION || environment.AWS_DEFAULT_REGION || 'us-east-1'
  if (!/^[a-z]{2,4}(-[a-z]+)+-\d+$/.test(region)) {
    throw new InputError(`The region must be a name such as eu-west-1, not "${region}".`)
  }
  return { stage, region, name: `millrace-${stage}`, environment: { ...environment, AWS_REGION: region } }
}

export function flagsFor({ stage, region }: Target): string {
  return `--stage ${stage} --region ${region}`
}

export function notDeployed(target: Target): InputError {
  return new InputError(
    `There is no deployment ${target.name} in ${target.region}. Check --stage, --region and the AWS credentials in use.`,
  )
}

/** What the AWS SDK throws is about the account or the network, so it gets a message and no stack trace. */
export async function withAws<Result>(target: Target, work: () => Promise<Result>): Promise<Result> {
  // The SDK is built into this program, so its warning about later releases is of no use to the user.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'
  try {
    return await work()
  } catch (error) {
    if (error instanceof InputError || !(error instanceof Error)) throw error
    if (error.name === 'ResourceNotFoundException') throw notDeployed(target)
    if (error.name === 'CredentialsProviderError') {
      throw new InputError(`This command needs AWS credentials, such as those that AWS_PROFILE names. ${error.message}`)
    }
    if (!('$metadata' in error)) throw error
    throw new InputError(`A request to AWS in ${target.region} failed: ${error.name}: ${error.message}`)
  }
}
