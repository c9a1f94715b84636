/** The user's own copy of their team's data, and the queries that the page shows. */
import { type CID, open } from 'prollydb'
import type { Login, Person } from './login'

export interface Issue {
  id: string
  team: string
  title: string
  description: string
  status: 'open' | 'closed'
  assigneeId: string | null
  createdAt: number
  photo?: CID
}

export interface Comment {
  id: string
  team: string
  issueId: string
  authorId: string
  text: string
  createdAt: number
}

export type Store = Awaited<ReturnType<typeof openStore>>

export const databaseOf = (user: Person): string => `tracker-${user.id}`

export async function openStore({ user, token }: Login) {
  const db = await open(databaseOf(user), { strict: true, preload: true })
  const link = db.connect(new URL('/db/', location.href), { token, prefetch: true })
  // Only a first start waits for the server, which sends the collections.
  const names = await db.listCollections()
  if (!['people', 'issues', 'comments'].every((name) => names.includes(name))) await link.synced()
  return {
    db,
    link,
    user,
    people: await db.collection<Person>('people'),
    issues: await db.collection<Issue, 'id'>('issues', { generateKey: true }),
    comments: await db.collection<Comment, 'id'>('comments', { generateKey: true }),
    unsent: link.pending(),
    rejections: link.rejections(),
  }
}

export function findIssues({ issues, people, comments }: Store, search: string, limit: number) {
  // Each word may be unfinished.
  const $text = search
    .match(/[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu)
    ?.map((word) => `${word}*`)
    .join(' ')
  return issues.find($text ? { $or: [{ title: { $text } }, { description: { $text } }] } : {}, {
    sort: { createdAt: -1 },
    limit,
    lookup: {
      assignee: { from: people, localField: 'assigneeId' },
      latest: { from: comments, localField: 'id', foreignField: 'issueId', sort: { createdAt: -1 }, limit: 1 },
    },
  })
}

export function findIssue({ issues, people, comments }: Store, id: string) {
  return issues.find(
    { id },
    {
      lookup: {
        comments: {
          from: comments,
          localField: 'id',
          foreignField: 'issueId',
          sort: { createdAt: 1 },
          lookup: { author: { from: people, localField: 'authorId' } },
        },
      },
    },
  )
}
