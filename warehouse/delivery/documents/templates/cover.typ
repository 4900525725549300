#import "bill_pages.typ": *
#properties
#stationery({
  payment(data.payment)
  listing(data.summary, size: 9.5pt, pad: 1.8mm)
})
#for each in data.documents { bill(each) }
