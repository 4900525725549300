// Page one answers "how much, when, how and why"; the rest proves it.
#import "common.typ": *

#let chart(it, front) = block(breakable: false, above: 6mm, {
  [#heading(level: 2, [#it.title#h(2mm)#text(weight: "regular", small(it.unit))])#front]
  for (colour, name, total, parts) in it.legend {
    box({
      box(rect(width: 2.4mm, height: 2.4mm, radius: 0.5mm, fill: rgb(colour)))
      [ #name #text(weight: "semibold", total) #small(parts)]
    })
    h(4mm, weak: true)
  }
  // The drawing has a margin of 6 mm around its bars, for the figures above them.
  block(above: 0mm, below: 0mm, pad(x: -6mm, image(bytes(it.svg), format: "svg", width: 186mm, alt: it.title)))
  if it.note != "" { block(above: 1.5mm, small(it.note)) }
})

#let panel(it) = {
  heading(level: 2, it.title)
  block(above: 4mm, facts(it.facts))
  for note in it.at("notes", default: ()) { block(above: 3mm, small(wrapped(note))) }
}

#let mentions(it) = if it.facts.len() + it.notes.len() > 0 {
  heading(level: 2, it.title)
  set text(size: 8.5pt)
  set par(leading: 0.45em, spacing: 0.75em)
  if "lead" in it { par(wrapped(it.lead)) }
  for (label, value) in it.facts { par(hanging-indent: 3mm)[#text(fill: muted, label)#h(1mm) #wrapped(value)] }
  for note in it.notes { par(wrapped(note)) }
}

#let side-by-side(..parts) = block(above: 7mm, grid(columns: (1fr, 76mm), column-gutter: 8mm, ..parts))

// `data` is what bill.content gives.
#let bill(data) = {
  show: stationery.with(data: data)
  let front = label("front-" + data.number)
  payment(data.payment)
  if data.notices.len() > 0 {
    block(above: 4mm, stroke: (left: 1.5pt + accent), inset: (left: 3mm, y: 1mm), data.notices.join(" "))
  }

  if data.summary == none {
    for part in data.tables { listing(part) }
    block(above: 7mm, text(size: 8.5pt, grid(
      columns: (1fr, 1fr), column-gutter: 8mm, panel(data.ask), panel(data.contract),
    )))
  } else {
    side-by-side(listing(data.summary, size: 9.5pt, pad: 1.6mm), panel(data.contract))
    if data.chart != none { chart(data.chart, front) }
    if data.advice.len() > 0 {
      block(above: 5.5mm, breakable: false, grid(
        columns: (1fr, 1.1fr, 1fr), column-gutter: 6mm,
        {
          [#heading(level: 2, data.ask.title)#front]
          set text(size: 8.5pt)
          set par(spacing: 0.55em, hanging-indent: 3mm)
          for (label, value) in data.ask.facts { par[#text(fill: muted, label)#h(1mm) #wrapped(value)] }
        },
        ..data.advice.map(it => { heading(level: 2, it.title); text(size: 8.5pt, it.text) }),
      ))
    }
    // The advice ends page one where it fits, and else opens page two.
    if data.chart != none {
      context if query(front).all(it => counter(page).at(it.location()).first() == 1) { pagebreak(weak: true) }
    }
    for part in data.tables { listing(part) }
    block(above: 4mm, small(data.glossary.join(linebreak())))
    for part in data.use { listing(part) }
    if data.next_advance != none {
      block(breakable: false, above: 6mm, {
        heading(level: 2, data.next_advance.title)
        text(size: 8.5pt, wrapped(data.next_advance.text))
      })
    }
    block(breakable: false, above: 6mm, grid(columns: (1fr, 1fr), column-gutter: 8mm, ..data.mentions.map(mentions)))
    if data.advice.len() == 0 {
      block(above: 4mm, text(size: 8.5pt, {
        text(weight: "semibold", fill: accent, data.ask.title)
        for (label, value) in data.ask.facts [#h(2mm) #text(fill: muted, label) #wrapped(value)]
      }))
    }
  }
}
