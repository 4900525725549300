#import "bill_pages.typ": *
#properties
#bill(data)
