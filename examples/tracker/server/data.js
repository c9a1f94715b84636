/** The server's collections. Their schemas and indexes reach every device with the documents. */
import { open } from 'prollydb'

const SCHEMA = `
  type Status enum {
    | open
    | closed
  }
  type Issue struct {
    id String
    team String
    title String
    description String
    status Status
    assigneeId nullable String
    createdAt Int
    photo optional Link
  }
  type Comment struct {
    id String
    team String
    issueId String
    authorId String
    text String
    createdAt Int
  }`

export async function openData(folder) {
  const db = await open(folder)
  const primaryKey = ['id']
  const people = await db.collection('people', { primaryKey })
  const issues = await db.collection('issues', { primaryKey })
  const comments = await db.collection('comments', { primaryKey })
  // No scope names this collection, so it stays on the server.
  const logins = await db.collection('logins', { primaryKey: ['token'] })

  await issues.setSchema(SCHEMA, { type: 'Issue' })
  await comments.setSchema(SCHEMA, { type: 'Comment' })
  for (const collection of [people, issues, comments]) await collection.createIndex(['team'])
  await issues.createIndex(['createdAt'])
  await issues.createIndex(['title'], { text: true })
  await issues.createIndex(['description'], { text: true })
  await comments.createIndex(['issueId', 'createdAt'])
  return { db, people, logins }
}
