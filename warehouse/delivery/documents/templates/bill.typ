// Follows common.typ and bill_pages.typ.
#bill(data)
