import networkx as nx
import pytest

from qmcf import Demand, InputError, Link, Network, Node, QmcfWarning, Scenario, save
from qmcf.formats.load import load_network, read_input

CLEAN = "source,target,capacity\nZürich,Bern,1200.5\nBern,Genève,80\n"
LINKS = (Link("Zürich", "Bern", 1200.5), Link("Bern", "Genève", 80))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        f"\ufeff{CLEAN}".encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " | "),
        "sep=;\nsource;target;capacity\nZürich;Bern;1.200,5\nBern;Genève;80\n",
        'source,target,capacity\n"Zürich" , Bern ,"1,200.5"\nBern\xa0,Genève,80\n',
        "source,target,capacity\nZürich,Bern,1'200.5\n# surveyed\nsource,target,capacity\nBern,Genève,8e1\n",
        "Links from east to west,,\n,,\nFrom, To, Capacity (pairs/s)\n"
        "Zürich,Bern,1200.5\n\nBern,Genève,80\n,,\n",
        ",SOURCE,Target,capacity\n0,Zürich,Bern,1200.5\n1,Bern,Genève,80\n",
        "Capacity [kHz],Node B,Node A,Owner\n1.2005,Bern,Zürich,us\n0.08,Genève,Bern,them\n",
        "# source,target,capacity\nZürich,Bern,1.2005 kHz\nBern,Genève,80 pairs/s\n",
        "source target capacity in kHz\nZürich Bern 1.2005\nBern Genève 0.08\n",
        "# a plain edge list\nZürich Bern 1200.5  # new\nBern\tGenève 80\n",
        "# from, to, capacity\nZürich Bern 1200.5\nBern Genève 80\n",
        "from to capacity\nZürich Bern 1200.5\n# laid in 2020\nBern Genève 80\n",
        "Zürich Bern 1200,5\nBern Genève 80\n",
        "Zürich Bern {'capacity': np.float64(1200.5)}\nBern Genève {'capacity': 80, 'weight': 3}\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_same_links(write, content):
    assert load_network(write("links.txt", content)).links == LINKS


def test_what_is_not_unicode_is_read_as_windows_saves_it(write):
    with pytest.warns(QmcfWarning, match="Not UTF-8, so read as windows-1252"):
        assert load_network(write("links.csv", CLEAN.encode("cp1252"))).links == LINKS


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("Length (m)", "1500", "length", 1.5),
        ('"Length\n(m)"', "1500", "length", 1.5),
        ("distance_km", "12", "length", 12),
        ("Fibre length [mi]", "10", "length", 16.09344),
        ("Fidelity (%)", "99.25", "fidelity", 0.9925),
        ("fidelity %", "99.25%", "fidelity", 0.9925),
        ("fidelity", "99,25 %", "fidelity", 0.9925),
        ("fidelity", "1,000", "fidelity", 1),
        ("AttemptRateMHz", "2", "attempt_rate", 2e6),
        ("capacity (mHz)", "2", "capacity", 0.002),
        ("Capacity (pairs per second)", "1,500E+03", "capacity", 1500),
        ("attenuation (dB/m)", "0.0002", "attenuation", 0.2),
    ],
)
def test_units_are_converted(write, heading, cell, key, value):
    (link,) = load_network(write("links.csv", f"source;target;{heading}\nx;y;{cell}\n")).links
    assert link == Link("x", "y", **{key: value})


@pytest.mark.parametrize(
    ("content", "capacity"),
    [
        ("source;target;capacity;fidelity\nx;y;1.200;0,9\n", 1200),
        ("source;target;capacity;fidelity\nx;y;1.200;0.9\n", 1.2),
        ("source;target;capacity;fidelity\nx;y;1,200;0,9\n", 1.2),
        ('source,target,capacity,fidelity\nx,y,"1,200",0.9\n', 1200),
        ("source,target,capacity\nx,y,1.200\n", 1.2),
    ],
)
def test_other_cells_settle_the_decimal_mark(write, content, capacity):
    assert load_network(write("links.csv", content)).links[0].capacity == capacity


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target,capacity\nx,y,1\n\ny,z,n/a\n", 'row 4: capacity must be a number, not "n/a"'),
        ("source,target,capacity\nx,y,-4\n", "row 2: capacity .* not -4"),
        ("source,target,fidelity\nx,y,99\n", "For 99%, write 0.99"),
        ("source;target;capacity\nx;y;1.200\n", "row 2: .* decimal mark or groups thousands"),
        ('source,target,capacity\nx,y,"1,200"\n', "Write 1200 or 1.2000"),
        ("source,target,capacity\nx,y,120,5\n", 'row 2: "5" stands under no heading'),
        ("source,target\nWashington, DC,Boston\n", 'row 2: "Boston" stands under no heading'),
        ("source,target,capacity\nx,y,1\nTotal,,1\n", "row 3: the target is empty"),
        ('source,target,capacity\n"x,y,1\ny,z,2\n', "row 2: .* quotes"),
        ('source,target,capacity\n"x,y,1\ny",z,2\n', "row 2: .* several lines"),
        ("source,target,capacity\n#x,y,1\n", "row 2: .* may be a comment"),
        ("x,y,1\nsource,target,capacity\ny,z,2\n", "row 1: values above the headings"),
        (",a,b\na,0,5\nc,5,0\n", "no row has the headings"),
        ("a b 5 0.9\nb c 6 0.9\n", "no row has the headings"),
        ("source,target,capacity\nx,y,1 Gbps\n", '"Gbps" is not a unit of capacity'),
        ("source,target,capacity,Capacity\nx,y,1,2\n", "capacity could be any of"),
        ("From,To,Source\nx,y,survey\n", "source could be any of"),
        ("here,there,speed\nx,y,1\n", 'no row has the headings "source" and "target"'),
        ("source,target,capacity\n", "no rows"),
        ("x y {'capacity': __import__('os')}\n", "line 1"),
        ("x y {'capacity': 1, 'capacity': 2}\n", "line 1"),
        (CLEAN.encode("utf-16-be"), "Save it as UTF-8"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(write, content, message):
    with pytest.raises(InputError, match=f"^links.csv.*{message}"):
        load_network(write("links.csv", content))


@pytest.mark.parametrize(
    ("content", "message", "links"),
    [
        ("source,target\nx,x\nx,y\n", r"1 self-loop \(first at row 2\)", 1),
        ("x,y\nsource,target\nv,z\n", "Row 1 stands above the headings", 1),
        ("source,target,capacity\nx,y,1,leased\n", '"leased" in row 2', 1),
        ("A,B,5\nB,C,6\n", "every row from row 1 on is read as source, target, capacity", 2),
    ],
)
def test_what_looks_like_a_slip_is_warned_of(write, content, message, links):
    with pytest.warns(QmcfWarning, match=message):
        assert len(load_network(write("links.csv", content)).links) == links


@pytest.mark.parametrize("first", ["a b", "u v", "node1 node2", "start end"])
@pytest.mark.parametrize("rest", ["", " 5"])
def test_nodes_named_like_headings_keep_their_link(write, first, rest):
    network = load_network(write("links.edges", f"{first}{rest}\n{first.split()[1]} z{rest}\n"))
    assert [link.source for link in network.links] == first.split()


@pytest.mark.parametrize("content", ["from,to,weight\nx,y,7\n", "# source target weight\nx y 7\n"])
def test_weight_is_a_capacity_only_when_asked(write, content):
    with pytest.warns(QmcfWarning, match="not read"):
        reading = read_input(write("links.txt", content))
    with pytest.raises(
        InputError, match=r"links.txt, row 2: link x – y has no capacity.*--field capacity=weight"
    ):
        reading.require_capacities(reading.scenario.network)
    reading.require_capacities(reading.scenario.network.with_values(attempt_rate=10))
    assert load_network("links.txt", fields={"capacity": "weight"}).links == (Link("x", "y", 7),)


def test_fields_name_any_column_and_must_exist(write):
    write("links.csv", "here,there,span_m\nx,y,500\n")
    fields = {"source": "here", "target": "THERE", "length": "span_m"}
    assert load_network("links.csv", fields=fields).links == (Link("x", "y", length=0.5),)
    with pytest.raises(InputError, match=r'no "span" to read length from. Did you mean "span_m"'):
        load_network("links.csv", fields=fields | {"length": "span"})
    with pytest.raises(InputError, match=r'no field "capcity".*"capacity"'):
        load_network("links.csv", fields=fields | {"capcity": "span_m"})


def test_a_third_column_can_be_another_value(write):
    assert load_network(write("a.txt", "x y 5\n"), fields={"length": "3"}).links == (
        Link("x", "y", length=5),
    )
    assert load_network(write("b.txt", "# from to length (m)\nx y 5\n")).links == (
        Link("x", "y", length=0.005),
    )


def test_names_stay_as_typed_unless_a_program_added_a_point(write):
    assert load_network(write("a.csv", "source,target\n010,1.0\nNA,1e3\n")).links == (
        Link("010", "1.0"),
        Link("NA", "1e3"),
    )
    assert load_network(write("b.csv", "source,target\n1.0,2\n2.0,3\n")).links == (
        Link("1", "2"),
        Link("2", "3"),
    )


def test_keywords_fill_only_what_is_left_out(write):
    network = load_network(write("links.csv", "source,target,capacity\nx,y,\ny,z,0\n"), capacity=9, memory=4)
    assert [link.capacity for link in network.links] == [9, 0]
    assert {node.memory for node in network.nodes} == {4}


@pytest.mark.parametrize("data", [True, ["capacity"]])
def test_edge_lists_that_networkx_writes(write, data):
    nx.write_edgelist(
        nx.Graph([(1, 2, {"capacity": 1e-7}), (2, 3, {"capacity": 4})]), "g.edgelist", data=data
    )
    assert load_network("g.edgelist").links == (Link("1", "2", 1e-7), Link("2", "3", 4))


def test_demands_use_names_or_labels_and_errors_name_the_row(write):
    save(Scenario(Network([Link("1", "2")], [Node("1", "Delft"), Node("2", "Zürich")]), []), "n.json")

    def read_demands(path):
        return read_input("n.json", demands=path).scenario.demands

    write("d.csv", "From;To;Min fidelity;Max. hops;Rate (kHz)\ndelft;ZÜRICH;0,9;3;1,5\n2;1\n")
    assert read_demands("d.csv") == (Demand("1", "2", 0.9, 3, 1500), Demand("2", "1"))
    with pytest.raises(InputError, match=r'^d.csv, row 3: no node "Delf". Did you mean "Delft"'):
        read_demands(write("d.csv", "source,target\n1,2\nDelf,2\n"))
    with pytest.raises(InputError, match="no row has the headings"):
        read_demands(write("d.csv", "1,2,0.9\n"))
