// What bills and letters share. All text arrives as JSON strings, which typst never
// reads as markup.
#let data = json("content.json")

#let logo = data.logo
#let accent = rgb(data.supplier.colour)
#let tint = accent.lighten(92%)
#let ink = rgb("#1c2529")
#let muted = rgb("#5a666c")
#let hairline = 0.4pt + rgb("#d3d9dc")

// A word too long for its column gets places to break, so that it stays on the page.
#let wrapped(value) = if value.len() < 32 { value } else {
  value.split(" ").map(word => {
    if word.len() < 32 { word } else { word.clusters().chunks(4).map(part => box(part.join())).join() }
  }).join(" ")
}

#let small(body) = text(size: 8pt, fill: muted, body)

#let facts(pairs, weight: "regular") = grid(
  columns: (auto, 1fr), column-gutter: 4mm, row-gutter: 2.3mm,
  ..pairs.map(((label, value)) => (text(fill: muted, label), text(weight: weight, wrapped(value)))).flatten(),
)

#let party(who, role) = {
  if role != none { small(upper(role)); linebreak() }
  text(weight: "semibold", wrapped(who.name))
  for line in who.lines { linebreak(); wrapped(line) }
}

#let payment(pay) = block(fill: tint, radius: 2.5mm, inset: 5mm, width: 100%, breakable: false, above: 5mm, grid(
  columns: (auto, 1fr, auto), column-gutter: (7mm, 4mm), align: horizon,
  stack(
    spacing: 3.4mm,
    block(width: 42mm, text(size: 11pt, weight: "semibold", pay.label)),
    text(size: 26pt, weight: "bold", fill: accent, pay.amount),
    text(size: 10pt, weight: "semibold", pay.when),
  ),
  { block(below: 3.5mm, pay.how); facts(pay.facts, weight: "semibold") },
  if pay.qr != none { image(bytes(pay.qr.svg), format: "svg", width: 28mm, alt: pay.qr.alt) },
))

#let shapes = (
  summary: (columns: (1fr, auto), align: (left, right)),
  old_and_new: (columns: (1fr, 19mm, 19mm, 19mm), align: (left, right, right, right)),
  lines: (
    columns: (1fr, 32.5mm, 18mm, 11.5mm, 22mm, 9mm, 18mm),
    align: (left, left, right, left, right, right, right),
  ),
  deductions: (
    columns: (1fr, auto, 34mm, auto, 20mm, 17mm, 20mm),
    align: (left, left, left, right, right, right, right), gap: 2mm,
  ),
  meter: (columns: (1fr, ..(auto,) * 6), align: (left, left, left, right, left, right, right), gap: 5mm),
  gas_meter: (columns: (1fr, ..(auto,) * 8), align: (left, left, left, right, left, ..(right,) * 4), gap: 4mm),
  years: (columns: (1fr, 20mm, 28mm, auto), align: (left, right, right, right), gap: 4mm),
  totals: (columns: (1fr, 20mm, 17mm, 20mm), align: (left, right, right, right)),
)

// A row with fewer cells than the table has columns lets its first cell span the rest.
#let cells(row, width) = {
  let dress = (
    plain: it => it,
    more: it => it,
    old: text.with(fill: muted),
    group: text.with(weight: "semibold", fill: accent),
    subtotal: text.with(weight: "semibold"),
    total: text.with(weight: "bold"),
  ).at(row.style)
  let (first, ..rest) = row.cells.map(dress)
  if row.style == "more" { first = text(fill: muted, first) }
  if row.remark != "" { first = [#first#h(1mm, weak: false) #box(text(size: 0.88em, fill: muted, row.remark))] }
  if row.style in ("subtotal", "total") { (table.hline(stroke: 0.7pt + ink),) }
  let span = width - rest.len()
  if row.style == "group" {
    (table.cell(colspan: span, fill: tint, first), ..rest.map(table.cell.with(fill: tint)))
  } else { (table.cell(colspan: span, first), ..rest) }
}

#let listing(part, size: 8.5pt, pad: 1.35mm) = block(breakable: part.rows.len() > if part.shape == "lines" { 8 } else { 16 }, above: 6mm, {
  let shape = shapes.at(part.shape)
  let gap = shape.at("gap", default: 1mm)
  heading(level: 2, part.title)
  set text(size: size)
  set par(leading: 0.45em)
  table(
    columns: shape.columns, align: shape.align,
    inset: (0mm, ..(gap,) * (shape.columns.len() - 1)).map(left => (y: pad, left: left, right: 0mm)),
    stroke: (_, y) => if y > 0 { (top: hairline) },
    ..if part.head.len() > 0 { (table.header(..part.head.map(small)),) },
    ..part.rows.map(row => cells(row, shape.columns.len())).flatten(),
  )
  if part.notes.len() > 0 { block(above: 2mm, small(part.notes.join(" "))) }
})

// Typst reuses the layout of an earlier bill only under the very same styles. So no set rule that
// reaches the body may hold anything of one bill: the properties and the footer are kept apart.
#let properties = {
  set document(title: data.title + " " + data.number, author: data.supplier.name, date: none)
  set document(keywords: data.imprint)
  metadata(none)
}

#let footer = context {
  let end = query(<end>).find(it => it.location().page() >= here().page())
  if end != none {
    let pages = (here(), end.location()).map(at => str(counter(page).at(at).first()))
    small(grid(
      columns: (1fr, auto), column-gutter: 6mm,
      wrapped(end.value.supplier), end.value.page + " " + pages.join("/"),
    ))
  }
}

// Starts a document on a page of its own. Of several in one PDF, each counts its own pages.
#let stationery(body, data: data) = {
  set text(font: "Source Sans Pro", size: 9.5pt, fill: ink, lang: data.language, region: "BE")
  // Without ligatures, a search for "facture" or a name finds it in every viewer.
  set text(ligatures: false, hyphenate: false)
  set par(leading: 0.55em, spacing: 0.9em, linebreaks: "simple")
  set page(paper: "a4", margin: (x: 18mm, top: 15mm, bottom: 19mm), footer: footer)
  show heading.where(level: 1): set text(size: 20pt, weight: "bold")
  show heading.where(level: 1): set block(above: 5mm, below: 3mm)
  show heading.where(level: 2): set text(size: 11pt, weight: "semibold", fill: accent)
  show heading.where(level: 2): set block(above: 6mm, below: 2.6mm)

  counter(page).update(1)
  let roles = if data.roles == none { (none, none) } else { data.roles }
  // The addressee sits in the right-hand window of an envelope.
  grid(
    columns: (1fr, 76mm), column-gutter: 8mm,
    {
      if logo != none {
        block(below: 3mm, image(logo, width: 55mm, height: 13mm, fit: "contain", alt: data.supplier.name))
      } else {
        block(below: 3mm, text(size: 17pt, weight: "bold", fill: accent, wrapped(data.supplier.name)))
      }
      if logo == none and data.roles == none {
        text(fill: muted, data.supplier.lines.map(wrapped).join(linebreak()))
      } else { text(fill: muted, party(data.supplier, roles.at(0))) }
    },
    {
      grid(columns: (0mm, 1fr), v(33mm), facts(data.facts, weight: "semibold"))
      block(above: 0mm, grid(columns: (0mm, 1fr), v(18mm), text(size: 10.5pt, party(data.customer, roles.at(1)))))
    },
  )
  heading(level: 1, data.title)
  text(size: 11pt, fill: muted, data.subtitle)
  body
  [#metadata((supplier: data.supplier.footer, page: data.number + " · " + data.page))<end>]
}
