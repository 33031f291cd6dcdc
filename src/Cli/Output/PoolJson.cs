using System.Text.Json.Nodes;
using Uzvol.Params.Text;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Output;

/// <summary>What <c>-j</c> prints for pools: OpenZFS's keys, where uzvol has the fact. Figures are strings.</summary>
internal sealed class PoolJson(bool exact, bool showsTrims = false)
{
    public static void Print(
        Terminal terminal,
        string command,
        IEnumerable<PoolReport> pools,
        Func<PoolReport, JsonObject> describe,
        string? time = null)
    {
        var version = new JsonObject { ["command"] = $"zpool {command}", ["vers_major"] = 0, ["vers_minor"] = 1 };
        var document = new JsonObject { ["output_version"] = version, ["pools"] = Map(pools, p => p.Name, describe) };
        if (time is not null)
            document["time"] = time;

        terminal.Print(document.ToJsonString());
    }

    public JsonObject Properties(PoolReport pool, IEnumerable<PoolProperty> properties, bool withVdevs = false)
    {
        var shown = properties.Where(property => property != PoolProperties.Name).DistinctBy(p => p.Name).ToList();
        var item = Head(pool);
        item.Insert(1, "type", "POOL");
        item["properties"] = Map(shown, p => p.Name, p => Value(PoolFormat.Show(pool, p, exact)));
        if (withVdevs)
            item["vdevs"] = Vdevs(pool.Vdevs, AddProperties);

        return item;

        void AddProperties(JsonObject node, VdevReport vdev) => node["properties"] =
            Map(shown, p => p.Name, p => Value((PoolFormat.Show(pool, vdev, p, exact), PropertyValue.None)));
    }

    public JsonObject Status(PoolReport pool, Advice? advice, bool listsDamage)
    {
        var item = Head(pool);
        if (advice is not null)
            (item["status"], item["action"]) = (advice.Status, advice.Action);

        if (pool.Scan is not null)
            item["scan_stats"] = Scan(pool.Scan);

        item["vdevs"] = Vdevs([VdevTree.RootOf(pool)], AddCounts);
        if (pool.Space is not null)
            item["error_count"] = $"{pool.DamagedVolumes.Length}";

        if (listsDamage && pool.DamagedVolumes.Length > 0)
            item["errlist"] = new JsonArray([.. pool.DamagedVolumes.Select(name => (JsonNode)name)]);

        return item;
    }

    private static JsonObject Map<T>(IEnumerable<T> items, Func<T, string> key, Func<T, JsonNode?> value) =>
        new(items.Select(item => KeyValuePair.Create(key(item), value(item))));

    private static JsonObject Head(PoolReport pool) =>
        new() { ["name"] = pool.Name, ["state"] = pool.Health, ["pool_guid"] = $"{pool.Guid}" };

    private static JsonObject Value((string Text, string Source) value) => new()
    {
        ["value"] = value.Text,
        ["source"] = new JsonObject
        {
            ["type"] = value.Source == PropertyValue.None ? "NONE" : value.Source.ToUpperInvariant(),
            ["data"] = PropertyValue.None,
        },
    };

    private static JsonObject Vdevs(VdevReport[] vdevs, Action<JsonObject, VdevReport> addMore) =>
        Map(vdevs, vdev => vdev.Name, vdev =>
        {
            var node = new JsonObject { ["name"] = vdev.Name, ["vdev_type"] = vdev.Type };
            if (vdev.Children.Length == 0)
                node["path"] = vdev.FormerPath ?? vdev.Name;

            (node["class"], node["state"]) = ("normal", vdev.Health);
            addMore(node, vdev);
            if (vdev.Children.Length > 0)
                node["vdevs"] = Vdevs(vdev.Children, addMore);

            return node;
        });

    private void AddCounts(JsonObject node, VdevReport vdev)
    {
        if (vdev.Space is { } space)
            (node["alloc_space"], node["total_space"]) = (Bytes(space.AllocatedBytes), Bytes(space.SizeBytes));

        node["read_errors"] = $"{vdev.Counts.ReadErrors}";
        node["write_errors"] = $"{vdev.Counts.WriteErrors}";
        node["checksum_errors"] = $"{vdev.Counts.ChecksumErrors}";
        if (!showsTrims || vdev.Trim is not { } trim)
            return;

        var isSupported = trim.State != TrimReport.Unsupported;
        (node["trim_state"], node["trim_errors"]) = (isSupported ? trim.State : TrimReport.Untrimmed, $"{trim.Errors}");
        node["trim_notsup"] = isSupported ? "0" : "1";
        if (isSupported && trim.State != TrimReport.Untrimmed)
            node["trim_time"] = Time(trim.Time);
    }

    private JsonObject Scan(ScanReport scan) => new()
    {
        ["function"] = scan.Kind.ToUpperInvariant(),
        ["state"] = scan.State,
        ["start_time"] = Time(scan.Start),
        ["end_time"] = scan.State == ScanReport.Running ? PropertyValue.None : Time(scan.End),
        ["to_examine"] = Bytes(scan.TotalBytes),
        ["examined"] = Bytes(scan.ExaminedBytes),
        ["processed"] = Bytes(scan.RepairedBytes),
        ["errors"] = $"{scan.Errors}",
    };

    private string Time(long unixSeconds) => exact ? $"{unixSeconds}" : ScanFormat.Time(unixSeconds);

    private string Bytes(long bytes) => exact ? $"{bytes}" : ByteSize.Format(bytes);
}
