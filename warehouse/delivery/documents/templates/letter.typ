#import "common.typ": *
#properties
#show: stationery

#payment(data.payment)
#block(above: 7mm, {
  set text(size: 10pt)
  set par(spacing: 1.3em)
  for paragraph in data.paragraphs { par(wrapped(paragraph)) }
  par[#data.closing \ #wrapped(data.supplier.name)]
})
#block(width: 110mm, above: 9mm, listing(data.summary, size: 9.5pt, pad: 1.6mm))
