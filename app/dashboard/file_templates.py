"""A file of each kind to fill in, with made-up rows that fit together."""

from datetime import date, timedelta

from app.files.options import FileKind


def template_rows(kind: FileKind, today: date) -> list[list[str]]:
    """The headings come first."""

    def day(offset: int) -> str:
        return (today + timedelta(days=offset)).isoformat()

    texts: dict[FileKind, list[str]] = {
        "items": [
            "SKU,Description,Group,Supplier,Lead time in days,Unit cost,Min quantity,Multiple,"
            "Emergency lead time,Emergency unit cost",
            "A-100,Example seal kit,seals,Example Seals,21,18.90,,,3,21.50",
            "A-200,Example gasket,seals,Example Seals,14,2.40,50,10,,",
        ],
        "demand": ["SKU,Date,Quantity", f"A-100,{day(-40)},4", f"A-100,{day(-9)},2", f"A-200,{day(-2)},30"],
        "stock": ["SKU,Date,On hand,Reserved", f"A-100,{day(0)},12,0", f"A-200,{day(0)},140,20"],
        "open-orders": ["SKU,ID,Quantity,Ordered at,Expected at", f"A-100,PO-1001,20,{day(-10)},{day(11)}"],
        "suppliers": [
            "Name,Min order value,Order cost,Order days,Country,Email",
            "Example Seals,250,,,,orders@supplier.example",
        ],
        "customer-orders": ["SKU,ID,Quantity,Due at", f"A-200,SO-2001,60,{day(12)}"],
        "receipts": ["SKU,ID,Quantity,Ordered at,Received at", f"A-100,PO-0950,20,{day(-60)},{day(-36)}"],
        "forecast": ["SKU,Date,Forecast", *(f"A-200,{day(7 * week)},35" for week in range(4))],
    }
    return [row.split(",") for row in texts[kind]]
