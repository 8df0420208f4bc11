/** Something that a test needs from outside the repository and its node_modules. */
export interface Prerequisite {
  what: string
  remedy: string
  /** Gives why it is not to be had, or nothing if it is. It must be quick. */
  lack(): Promise<string | undefined> | string | undefined
}

/** A program that the tests install for themselves. */
export interface Peer {
  name: string
  /** Needed only until the peer is installed. */
  installer: Prerequisite
  isInstalled(): boolean
  /** Does nothing the second time. Gives the path to use. */
  install(): Promise<string>
}

/** What each test file, or section of the benchmark, needs. */
export type Demands = Record<string, (Prerequisite | Peer)[]>

const isPeer = (each: Prerequisite | Peer): each is Peer => 'install' in each

function refuseIfAny(problems: (string | undefined)[]): void {
  const found = problems.filter((problem) => problem !== undefined)
  if (found.length > 0)
    throw new Error(`Nothing was run, because of what this machine lacks:\n\n${found.join('\n\n')}\n`)
}

async function problemWith(prerequisite: Prerequisite, users: Set<string>): Promise<string | undefined> {
  const lack = await prerequisite.lack()
  return lack && `- ${prerequisite.what}: ${lack}\n  ${prerequisite.remedy}\n  Needed by ${[...users].join(', ')}.`
}

/** Fails with everything that is missing. Only then come the downloads, which are slow, and can fail too. */
export async function checkPrerequisites(demands: Demands): Promise<void> {
  const usersOf = new Map<Prerequisite, Set<string>>()
  const absent = new Set<Peer>()
  const demand = (prerequisite: Prerequisite, user: string): void => {
    usersOf.set(prerequisite, (usersOf.get(prerequisite) ?? new Set<string>()).add(user))
  }
  for (const [user, demanded] of Object.entries(demands)) {
    for (const each of demanded) {
      if (!isPeer(each)) demand(each, user)
      else if (!each.isInstalled()) {
        absent.add(each)
        demand(each.installer, `${user} (to install ${each.name})`)
      }
    }
  }
  refuseIfAny(await Promise.all([...usersOf].map(([prerequisite, users]) => problemWith(prerequisite, users))))

  const failures: string[] = []
  for (const peer of absent) {
    console.error(`Installing ${peer.name}...`)
    await peer.install().catch((error) => failures.push(`- ${peer.name} could not be installed: ${error.message}`))
  }
  refuseIfAny(failures)
}
