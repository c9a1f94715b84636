/** tag and branch. */
import type { Command } from 'commander'
import { NotFoundError } from '../../node.js'
import { addCommand, type UrlFlags, withUrlFlags } from '../arguments/flags.js'
import { reading, writing } from '../databases/database.js'
import { printJson } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { say } from '../terminal/terminal.js'

export function addNameCommands(program: Command): void {
  const tag = addCommand(program, 'tag', 'Name a commit for good, and keep its contents.', [
    'tag create shop.db v1',
    'find shop.db parts --at v1',
  ])
  const branch = addCommand(program, 'branch', 'Keep lines of work apart. Any command takes --branch.', [
    'branch create shop.db trial',
    'merge shop.db --from trial',
  ])
  for (const [parent, kind, example] of [
    [tag, 'Tag', 'v1'],
    [branch, 'Branch', 'trial'],
  ] as const) {
    const word = kind.toLowerCase()
    addCommand(parent, 'create <db> <name>', `Commit, and make a ${word} there.`, [`${word} create shop.db ${example}`])
      .option('--at <revision>', 'an earlier commit, by its CID or the start of it, a tag, a branch or a date')
      .action((location: string, name: string, { at }: { at?: string }) =>
        writing(location, async (db) => {
          const { commit, root } = await db[`create${kind}`](name, { at })
          say(`${word} ${printable(name)} is at commit ${commit.toString()}`)
          return root
        }),
      )
    addCommand(parent, 'drop <db> <name>', `Drop a ${word}. Until gc, its commit can still be named by its CID.`, [
      `${word} drop shop.db ${example}`,
    ]).action((location: string, name: string) =>
      writing(location, async (db) => {
        const found = (await db[LISTS[kind]]()).find((each) => each.name === name)
        if (!(await db[`drop${kind}`](name))) throw new NotFoundError('NOT_FOUND', `there is no ${word} "${name}"`)
        if (found)
          say(
            `dropped ${printable(name)}, which was at root ${found.root.toString()} and commit ${found.commit.toString()}`,
          )
      }),
    )
    withUrlFlags(
      addCommand(parent, 'list <db>', `Print each ${word}, with its commit and root.`, [`${word} list shop.db`]),
    ).action((location: string, flags: UrlFlags) =>
      reading(location, flags, async (db) =>
        printJson(
          (await db[LISTS[kind]]()).map(({ name, commit, root }) => ({
            name,
            commit: String(commit),
            root: String(root),
          })),
        ),
      ),
    )
  }
}

const LISTS = { Tag: 'listTags', Branch: 'listBranches' } as const
