/** The demo accounts, and something for each team to look at. */
const PEOPLE = [
  { id: 'ann', name: 'Ann', team: 'Workshop' },
  { id: 'bo', name: 'Bo', team: 'Workshop' },
  { id: 'cy', name: 'Cy', team: 'Garden' },
  { id: 'di', name: 'Di', team: 'Garden' },
]

const ISSUES = [
  [
    'Workshop',
    'bo',
    'Bandsaw blade drifts to the left',
    'It wanders about 2 mm over a long cut.',
    'I will check the guides today.',
  ],
  ['Workshop', 'ann', 'Order more sandpaper', 'We are out of 120 and 240 grit.'],
  ['Workshop', null, 'Lamp over the lathe flickers', 'Only when the compressor starts.'],
  ['Garden', 'di', 'Greenhouse door sticks', 'The frame has swollen in the rain.', 'Can we borrow a plane?'],
  ['Garden', null, 'Slugs in the lettuce', 'Beds three and four.'],
]

export function addDemoData(db) {
  return db.transaction(async (tx) => {
    const [people, issues, comments] = await Promise.all(
      ['people', 'issues', 'comments'].map((name) => tx.collection(name)),
    )
    if ((await people.count()) > 0) return
    await people.putMany(PEOPLE)
    for (const [age, [team, assigneeId, title, description, text]] of ISSUES.entries()) {
      const [id, createdAt] = [crypto.randomUUID(), Date.now() - (age + 1) * 3_600_000]
      await issues.put({ id, team, title, description, status: 'open', assigneeId, createdAt })
      if (text)
        await comments.put({ id: crypto.randomUUID(), team, issueId: id, authorId: assigneeId, text, createdAt })
    }
  })
}
