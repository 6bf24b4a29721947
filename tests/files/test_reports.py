"""Made-up rows under the headings of each system's reports, and what they must come to."""

from collections import Counter
from datetime import UTC
from random import Random
from typing import get_args

import pytest

from app.files.content import Content
from app.files.kinds import kinds_of
from app.files.layouts import layouts
from app.files.meaning.reading import Reading
from app.files.options import FileKind, ReadOptions, UnreadableError
from app.files.table import Table

# By layout. In each, item A comes to 10 stock units: of demand, on hand and free, or still to arrive.
REPORTS = {
    "sap/movements": [
        "Material;Werk;Bewegungsart;Buchungsdatum;Menge in ErfassME;ErfassungsMngEinh;Menge\n"
        "A;1000;101;02.11.2025;5;KAR;60\nA;1000;601;03.11.2025;1-;KAR;12-\nA;1000;602;04.11.2025;2;ST;2\n"
        "A;1000;311;05.11.2025;9-;ST;9-\nA;1000;551;05.11.2025;1-;ST;1-\nA;;;;6;;40\n;;;;6;;40",
        "Material;Centro;Clase de movimiento;Fe.contabilización;Ctd.en UM entrada;Un.medida de entrada\n"
        "A;1;201;03.11.2025;-7;UN\nA;1;261;04.11.2025;-3;UN\nA;1;101;04.11.2025;2;CJ",
        "Article;Division;Magasin;Code mouvement;Texte code mouvement;Date comptable;Qté en unité saisie;"
        "UQ de saisie\nA;1;M1;261;SM pour ordre;03.11.2025;-10;PCE\nA;1;M1;701;Inventaire;03.11.2025;4;PCE",
        "Material;Centro;Tipo de movimento;Data de lançamento;Qtd.  UM registro;Cód.débito/crédito\n"
        "A;1;201;23/11/2025;-10;H\nA;1;102;24/11/2025;-5;H",
        "-----------\n|Material|Plnt|MvT|Pstng Date|Quantity|\n|---------|\n"
        "|A   |1000|261|03.11.2025|  10-|\n------",
    ],
    "sap/stock": [
        "Material;Werk;Lagerort;Charge;Frei verwendbar;Gesperrt\nA;1;01;X;6;3\nA;1;02;Y;4;0\n"
        "A;1;;;10;3\n;;;;10;3",
        "Material,Centro,Almacén,Libre utilización,Inspecc.de calidad,Bloqueado\nA,1,01,10,0,7",
        "Material;Centro;Depósito;UM básica;Utilização livre\nA;1;D1;PC;4\nA;1;D2;PC;6",
    ],
    "sap/orders": [
        "Einkaufsbeleg;Position;Belegdatum;Material;Werk;Bestellmenge;Bestellmengeneinheit;"
        "noch zu liefern (Menge);Menge in Lager-ME\n45;10;10.07.2025;A;1;4;KAR;2;20\n;;;;;4;;2;",
        "Purchasing Document,Item,Document Date,Material,Order Quantity,Still to be delivered (qty),"
        "Deletion indicator\n45,10,2025-07-10,A,30,10,S\n45,20,2025-07-10,A,9,9,L\n46,10,2025-07-10,,1,1,",
    ],
    "business_central/ledger": [
        "Posting Date,Entry Type,Document Type,Item No.,Quantity,Remaining Quantity,Open\n"
        "2025-11-02,Purchase,Purchase Receipt,A,50,9,Yes\n2025-11-03,Sale,Sales Shipment,A,-8,0,No\n"
        "2025-11-04,Sale,Sales Return Receipt,A,1,1,Yes\n2025-11-05,Consumption,,A,-3,0,No\n"
        "2025-11-06,Negative Adjmt.,,A,-4,0,No",
        "Buchungsdatum;Postenart;Artikelnr.;Menge\n03.11.2025;Verkauf;A;-10\n04.11.2025;Abgang;A;-2",
        "Fecha registro;Tipo movimiento;Nº producto;Cantidad\n13/11/2025;Venta;A;-10\n14/11/2025;Salida;A;7",
    ],
    "business_central/sales": [
        "Document Type,Document No.,Type,No.,Quantity,Unit of Measure Code,Outstanding Quantity,"
        "Shipment Date\n"
        "Order,1,Item,A,12,PCS,2,2025-11-02\nQuote,2,Item,A,99,PCS,99,2025-11-02\n"
        "Return Order,3,Item,A,2,PCS,0,2025-11-03\nOrder,1,G/L Account,A,1,,0,2025-11-02",
    ],
    "business_central/purchases": [
        "Type document;N° document;Type;N°;Quantité;Quantité ouverte (base);Date réception prévue\n"
        "Commande;1;Article;A;3;10;23/11/2025\nRetour;2;Article;A;1;5;23/11/2025\n"
        "Commande;1;Compte général;6000;1;1;23/11/2025",
    ],
    "business_central/inventory": ["No.,Description,Type,Inventory\nA,Bolt,Inventory,10\nS,Fitting,Service,"],
    "business_central/bins": [
        "Bin Code,Item No.,Quantity,Unit of Measure Code,Qty. per Unit of Measure\nB1,A,1,BOX,6\nB2,A,4,PCS,1"
    ],
    "odoo/moves": [
        "Fecha,Referencia,Producto,Desde,Hasta,Cantidad,Unidad de medida,Estado\n"
        "2025-11-02,1,[A] Perno,WH/Existencias,Socios/Clientes,8,Unidades,Hecho\n"
        "2025-11-03,2,[A] Perno,Socios/Clientes,WH/Existencias,1,Unidades,Hecho\n"
        "2025-11-04,3,[A] Perno,WH/Existencias,Ubicaciones virtuales/Producción,3,Unidades,Hecho\n"
        "2025-11-05,4,[A] Perno,WH/Existencias,Ubicaciones virtuales/Desecho,5,Unidades,Hecho\n"
        "2025-11-06,5,[A] Perno,WH/Existencias,WH/Salida,5,Unidades,Hecho\n"
        "2025-11-07,6,[A] Perno,WH/Existencias,Socios/Clientes,5,Unidades,Disponible",
    ],
    "odoo/sales": [
        "Référence commande,Date de commande,Statut,Lignes de la commande/Produit,Lignes de la "
        "commande/Quantité\n"
        "S1,2025-11-02,Bon de commande,[B] Écrou,1\n,,,[A] Vis,10\nS2,2025-11-03,Devis,[B] Écrou,1\n"
        ",,,[A] Vis,7",
    ],
    "odoo/purchases": [
        "Order Reference,Vendor,Expected Arrival,Status,Order Lines/Product,Order Lines/Quantity,"
        "Order Lines/Received Qty\nP1,V,2025-11-09,Purchase Order,[B] Nut,1,0\n,,,,[A] Bolt,30,20\n"
        "P2,V,2025-11-09,Cancelled,[B] Nut,1,0\n,,,,[A] Bolt,5,0",
    ],
    "odoo/quants": [
        "Product,Location,Lot/Serial Number,Quantity,Reserved Quantity\n[A] Bolt,WH/Stock,L1,8,1\n"
        "[A] Bolt,WH/Stock/Shelf 1,L2,3,0\n[A] Bolt,Partners/Customers,L1,40,0",
    ],
    "odoo/inventory": ["Nombre,Referencia interna,Cantidad a la mano,Unidad de medida\nPerno,A,10,Unidades"],
    "erpnext/ledger": [
        "Date,Item,In Qty,Out Qty,Balance Qty,Voucher Type\n2025-11-02,A,50,0,50,Purchase Receipt\n"
        "2025-11-03,A,0,-12,38,Delivery Note\n2025-11-04,A,2,0,40,Delivery Note",
    ],
    "erpnext/sales": [
        "ID,Customer,Date,Status,Item Code (Items),Quantity (Items),UOM (Items),UOM Conversion "
        "Factor (Items)\n"
        "S1,C,2025-11-02,Completed,A,4,Nos,1\n,,,,A,1,Box,6\nS2,C,2025-11-03,Cancelled,B,1,Nos,1\n,,,,A,9,Nos,1",
    ],
    "erpnext/purchases": [
        "ID,Status,Supplier,ID (Items),Item Code (Items),Quantity (Items),Received Qty (Items),"
        "Required By (Items),"
        "UOM Conversion Factor (Items)\nP1,To Bill,V,a,B,1,0,2025-11-09,1\n,,,b,A,7,0,2025-11-09,1\n"
        "P2,To Receive and Bill,V,c,A,3,1,2025-11-09,5",
    ],
    "erpnext/stock": ["Item,Item Name,Opening Qty,In Qty,Out Qty,Balance Qty\nA,Bolt,3,9,2,10"],
    "shopify/orders": [
        "Name,Financial Status,Created at,Lineitem quantity,Lineitem sku,Cancelled at\n"
        "#1,paid,2025-11-02 10:15:00 +0100,10,A,\n#1,,2025-11-02 10:15:00 +0100,1,,\n"
        "#2,refunded,2025-11-04 09:00:00 +0100,1,B,2025-11-04 11:00:00 +0100\n"
        "#2,,2025-11-04 09:00:00 +0100,9,A,",
    ],
    "shopify/inventory": [
        "Handle,SKU,Location,Unavailable (not editable),Committed (not editable),Available (not editable),"
        "On hand (current),On hand (new)\na,A,Shop,1,2,10,13,\na,A,Depot,not stocked,not stocked,not stocked,"
        "not stocked,",
        "Handle,SKU,Location,Committed,Available\na,A,Shop,2,10",
    ],
    "zoho/sales": [
        "SalesOrder Number,Order Date,Status,SKU,QuantityOrdered,QuantityCancelled\n"
        "1,2025-11-02,invoiced,A,12,2\n2,2025-11-03,void,A,5,0",
    ],
    "zoho/purchases": [
        "Purchase Order Date,Purchase Order Number,Purchase Order Status,SKU,QuantityOrdered,"
        "QuantityReceived,"
        "QuantityCancelled\n2025-11-01,1,Issued,A,15,3,2\n2025-11-01,2,Closed,A,9,0,0",
    ],
    "zoho/stock": ["Item Name,SKU,Stock On Hand,Status\nBolt,A,10,Active\nFitting,S,,Active"],
}


def read(kind, text, **options):
    reading = Reading(Table(text.encode(), kind, ReadOptions(**options), UTC))
    batches = list(reading.batches())
    reading.records = [record for batch in batches for _, record in batch.records()]
    reading.errors = [error for batch in batches for error in batch.errors]
    reading.codes = {warning.code for warning in reading.warnings()}
    return reading


def amount(record):
    if "on_hand" in record:
        return record["on_hand"] - record.get("reserved", 0)
    if "date" in record:
        return record["quantity"]
    is_open = record.get("status") != "cancelled"
    return is_open * (record["quantity"] - record.get("received", 0)) * record.get("unit_size", 1)


def total(reading):
    assert reading.errors == []
    return sum(amount(record) for record in reading.records if record["sku"] == "A")


@pytest.mark.parametrize(("layout", "text"), [(name, text) for name in REPORTS for text in REPORTS[name]])
def test_a_report_is_recognised_and_read_as_it_is_meant(layout, text):
    kind = layouts()[layout].report.kind
    reading = read(kind, text)
    assert (reading.table.header.layout.id, total(reading)) == (layout, 10)
    assert not reading.codes & {"unknown_values", "column_may_matter", "unit_assumed"}
    options = dict.fromkeys(get_args(FileKind), ReadOptions())
    assert kinds_of("export.csv", Content(text.encode()), options) == [kind]


ITEMS = {
    "sap/materials": (
        "Material;Materialkurztext;Dispomerkmal;Meldebestand;Feste Losgröße;LVORM\nA;Bolzen;PD;5;9;X",
        {"description": "Bolzen", "status": "blocked"},
    ),
    "business_central/items": (
        "Nr.;Beschreibung;Einkauf gesperrt;Wiederbeschaffungsverfahren;Minimalbestand;Bestellmenge;"
        "Maximalbestand\n"
        "A;Bolzen;Ja;Auffüllen auf Maximalbestand;5;9;20",
        {"description": "Bolzen", "status": "phase_out", "reorder_point": 5, "order_up_to": 20},
    ),
    "odoo/rules": (
        "Produit,Quantité min,Quantité max\n[A] Vis,2.5,0",
        {"reorder_point": 2.49, "rule_up_to": 2.5},
    ),
    "odoo/products": ("Referência interna,Custo,Ativo\nA,3,False", {"unit_cost": 3, "status": "blocked"}),
    "erpnext/items": (
        "ID,Item Code,End of Life,Request for (Reorder level based on Warehouse),"
        "Re-order Level (Reorder level based on Warehouse)\nA,A,2020-01-01,Stores - X,4",
        {"location": "Stores - X", "reorder_point": 4, "status": "phase_out"},
    ),
    "shopify/products": (
        "Handle,Title,Variant SKU,Cost per item,Status\nmug,Mug,B,3,archived\nmug,,A,4,\nmug,,,,",
        {"description": "Mug", "unit_cost": 4, "status": "blocked"},
    ),
    "zoho/items": (
        "Item Name,SKU,Purchase Price,Status\nBolt,A,ARS 1000.00,Inactive",
        {"description": "Bolt", "unit_cost": 1000, "status": "blocked"},
    ),
}


@pytest.mark.parametrize("layout", ITEMS)
def test_an_item_list_gives_the_status_and_the_figures_in_use(layout):
    text, expected = ITEMS[layout]
    reading = read("items", text)
    assert (reading.table.header.layout.id, reading.records[-1]) == (layout, {"sku": "A", **expected})


def test_every_layout_has_a_sample():
    assert {*REPORTS, *ITEMS} == set(layouts())


def test_a_report_sent_as_another_kind_of_file_is_refused():
    text = "Material,Storage Location,Movement type,Posting Date,Quantity\nA,1,101,2025-11-02,5"
    with pytest.raises(UnreadableError, match="SAP material documents"):
        read("stock", text)
    assert total(read("stock", text, layout="none")) == 5


MOVES = "sku,date,quantity,Kind,UoM\nA,2025-11-02,-2,out,Box\nA,2025-11-03,-4,OUT,pcs\nA,2025-11-04,50,in,pcs"


def test_options_filter_rows_flip_the_sign_and_convert_units():
    shared = {"flip_sign": True, "units": {"box": 3}}
    assert total(read("demand", MOVES, only={"kind": "Out"}, **shared)) == 10
    assert total(read("demand", MOVES, exclude={"Kind": ["in", ""]}, factor=0.5, **shared)) == 5
    assert (
        total(read("demand", MOVES, only={"Kind": "out"}, flip_sign=True, units={"Box": 3, "A|Box": 8})) == 20
    )
    assert [(error.row, error.column) for error in read("demand", MOVES, only={"Kind": "out"}).errors] == [
        (3, "UoM")
    ]
    assert "unit_assumed" in read("demand", MOVES, only={"UoM": "Box"}).codes
    assert "all_rows_left_out" in read("demand", MOVES, only={"Kind": "sale"}).codes
    with pytest.raises(UnreadableError, match="option only names a heading"):
        read("demand", MOVES, only={"Colour": "red"})


def test_a_filter_on_a_documents_column_holds_for_its_later_lines():
    text = REPORTS["odoo/purchases"][0].replace("P2,V", "P2,W").replace("Cancelled", "RFQ")
    assert (total(read("open-orders", text, only={"Vendor": "W"})), total(read("open-orders", text))) == (
        5,
        15,
    )


@pytest.mark.parametrize(
    ("kind", "text", "heading"),
    [
        ("demand", "sku,date,quantity,{}\nA,2025-11-02,5,{}", "Txn Type"),
        ("demand", "sku,date,quantity,{}\nA,2025-11-02,5,{}", "Stornokennzeichen"),
        ("stock", "sku,on_hand,{}\nA,5,{}", "QtyDamaged"),
        ("open-orders", "sku,quantity,expected_at,{}\nA,5,2025-11-02,{}", "Saldo pendiente"),
    ],
)
def test_an_unused_column_that_may_matter_is_named_until_it_is_settled(kind, text, heading):
    [warning] = read(kind, text.format(heading, 3)).warnings()
    assert (warning.code, heading in warning.message) == ("column_may_matter", True)
    assert not read(kind, text.format(heading, 3), mapping={heading: "ignore"}).codes
    assert not read(kind, text.format(heading, 0)).codes | read(kind, text.format("Unit price", 3)).codes


def test_an_unknown_movement_is_named_and_refused_when_it_prevails():
    text = "Material,Movement type,Posting Date,Quantity\nA,261,2025-11-03,-4\nA,Z61,2025-11-04,-3"
    reading = read("demand", text)
    assert (total(reading), "'Z61'" in reading.warnings()[0].message, reading.rules.refusal) == (
        4,
        True,
        None,
    )
    assert "'Z61'" in read("demand", text + "\nA,Z61,2025-11-05,-3").rules.refusal
    assert total(read("demand", text, values={"z61": "issue"})) == 7
    with pytest.raises(UnreadableError, match="can mean: issue"):
        read("demand", text, values={"Z61": "sold"})


@pytest.mark.parametrize(
    "text",
    [
        "Doc,Sort,Code,Units,Ordered,Shipped\nS-1,Item,A,10,2025-11-02,2025-11-03\nS-2,Item,B,4,2025-11-03,2025-11-04",
        "Doc,Sort,Code,Shipped\nS-1,Item,A,2025-11-02",
        "S-1,Item,A,10,2025-11-02\nS-2,Item,B,4,2025-11-03",
    ],
)
@pytest.mark.parametrize("kind", ["demand", "items"])
def test_a_row_of_data_is_never_taken_for_the_headings(kind, text):
    with pytest.raises(UnreadableError, match="no column for sku"):
        read(kind, text)


def test_in_any_list_of_movements_each_row_is_used_left_out_or_rejected():
    signs = {"261": 1, "601": 1, "262": -1, "101": 0, "311": 0, "551": 0, "Z99": 0}
    for seed in range(30):
        random, expected, lines = Random(seed), Counter(), ["MATNR,BWART,BUDAT,MENGE"]
        shown = random.choice([1, -1])
        for _ in range(random.randint(1, 60)):
            sku, movement, quantity = random.choice("AB"), random.choice(list(signs)), random.randint(1, 9)
            is_bad = random.random() < 0.1
            written = quantity * (shown if signs[movement] > 0 else 1)
            lines.append(f"{sku},{movement},{'soon' if is_bad else 20251103},{written}")
            expected[sku] += 0 if is_bad else signs[movement] * quantity
        reading, found = read("demand", "\n".join(lines)), Counter()
        for record in reading.records:
            found[record["sku"]] += record["quantity"]
        assert found == expected
        assert len(reading.records) + len(reading.errors) + reading.rules.left_out.total() == len(lines) - 1


@pytest.mark.parametrize(
    ("name", "text", "kinds"),
    [
        ("a.csv", "sku,date,quantity\nA,2025-11-02,1\nA,2025-11-03,1", ["demand"]),
        ("a.csv", "sku,date,quantity\nA,2025-11-02,1", ["demand", "stock"]),
        ("Lagerbestand.csv", "sku,date,quantity\nA,2025-11-02,1", ["stock"]),
        ("item_stock.csv", "sku,on_hand\nA,1", ["stock"]),
        ("a.csv", "sku,lead_time\nA,1", ["items"]),
        ("a.csv", "sku,id,quantity,expected_at\nA,1,1,2025-11-02", ["open-orders"]),
        ("a.csv", "sku,2025-01,2025-02\nA,1,1", ["demand"]),
        ("Open_Orders.csv", "anything", ["open-orders"]),
        ("a.csv", "sku,colour\nA,red", []),
    ],
)
def test_files_are_told_apart_by_headings_and_then_by_name(name, text, kinds):
    assert kinds_of(name, Content(text.encode()), dict.fromkeys(get_args(FileKind), ReadOptions())) == kinds


def test_an_order_that_is_done_is_not_taken_for_open_without_a_received_quantity():
    text = "sku,quantity,expected_at,status\nA,5,2025-11-02,Done"
    assert [error.column for error in read("open-orders", text).errors] == ["status"]
    assert total(read("open-orders", text, values={"done": "cancelled"})) == 0
    assert total(read("open-orders", "sku,quantity,received,expected_at,state\nA,5,1,2025-11-02,done")) == 4


def test_a_location_without_a_path_is_not_taken_for_one_of_odoos_shelves():
    reading = read("stock", "Product,Location,Quantity\nA,Berlin,1\nA,WH/Stock,2\nA,WH2/Stock,3")
    assert [record.get("location") for record in reading.records] == ["Berlin", None, None]
    assert reading.codes == {"warehouses_merged"}


@pytest.mark.parametrize("plant", ["1000", "1000.0", "1,000", "1.000", "1\xa0000"])
def test_codes_that_were_saved_as_numbers_keep_their_meaning(plant):
    [line] = read("demand", f"MATNR;WERKS;BWART;BUDAT;MENGE\n12.0;{plant};261.0;20251103;4.0").records
    assert (line["sku"], line["location"], line["quantity"]) == ("12.0", "1000", 4)
    assert total(read("stock", "sku,on_hand,Blocked\nA,5,1.0\nA,2,0.0")) == 2
