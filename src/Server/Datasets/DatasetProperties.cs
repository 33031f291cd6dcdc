using Uzvol.Engine;
using Uzvol.Server.Control;
using static Uzvol.Server.Datasets.DatasetProperty;
using static Uzvol.Server.Datasets.DatasetTypes;
using static Uzvol.Server.Datasets.PropertyKind;

namespace Uzvol.Server.Datasets;

/// <summary>Every property of a dataset, declared once, with OpenZFS's names and column headers.</summary>
internal static class DatasetProperties
{
    public const int BlockBytesDefault = 16 * 1024;
    public const int SectorBytesDefault = 512;

    /// <summary>Stands for every property in a list of them.</summary>
    public const string Everything = "all";

    private const int UserNameLengthMax = 256;
    private const int ZstdLevelMax = 19;
    private const string WrittenSincePrefix = "written@";
    private const DatasetTypes Any = DatasetTypes.All;
    private const DatasetTypes Volumes = DatasetTypes.Volume;
    private const DatasetTypes Stored = Heads | Snapshot;

    public static DatasetProperty Name { get; } = Fact("name", "NAME", Text, Any, view => view.Info.Name);

    public static DatasetProperty VolumeSize { get; } = new("volsize", "VOLSIZE", Size, Volumes | Snapshot, ReadSize)
    {
        Access = PropertyAccess.Own,
    };

    public static DatasetProperty BlockSize { get; } =
        Shape("volblocksize", "VOLBLOCK", Size, shape => shape.BlockBytes, BlockBytesDefault);

    public static DatasetProperty SectorSize { get; } =
        Shape("sectorsize", "SECTOR", Number, shape => shape.SectorBytes, SectorBytesDefault);

    public static DatasetProperty Reservation { get; } =
        Limit("refreservation", "REFRESERV", Heads, dataset => dataset.Space.ReservationBytes);

    public static DatasetProperty Quota { get; } = Limit("quota", "QUOTA", Filesystem, dataset => dataset.QuotaBytes);

    public static DatasetProperty ReadOnly { get; } = Inheritable("readonly", "RDONLY", "off", ["on", "off"]);

    public static DatasetProperty Compression { get; } = Inheritable(
        "compression",
        "COMPRESS",
        "on",
        ["on", "off", "lz4", "zstd", .. Enumerable.Range(1, ZstdLevelMax).Select(level => $"zstd-{level}")]) with
    {
        ChoicesInBrief = $"on | off | lz4 | zstd | zstd-[1-{ZstdLevelMax}]",
    };

    public static DatasetProperty PrimaryCache { get; } =
        Inheritable("primarycache", "PRIMARYCACHE", "all", ["all", "none", "metadata"]) with { Types = Stored };

    /// <summary>In the order of <c>get all</c>.</summary>
    public static IReadOnlyList<DatasetProperty> All { get; } =
    [
        Name,
        Fact("type", "TYPE", Text, Any, view => view.Info.Kind.Word()),
        Fact("creation", "CREATION", Time, Any, view => $"{view.Info.Creation.ToUnixTimeSeconds()}"),
        Space("used", "USED", Stored, space => space.UsedBytes) with { UnsettledFor = Snapshot },
        Space("available", "AVAIL", Heads, space => space.AvailableBytes),
        Space("referenced", "REFER", Stored, space => space.ReferencedBytes),
        Fact("compressratio", "RATIO", Ratio, Stored, view => RatioOfUsed(view.Info)),
        Fact("mounted", "MOUNTED", Text, Filesystem, _ => "no"),
        Fact("origin", "ORIGIN", Text, Heads, view => view.Info.Origin is { } id ? view.Tree[id].Name : null),
        Quota,
        Fixed("reservation", "RESERV", SizeOrNone, Heads, "none"),
        Fixed("mountpoint", "MOUNTPOINT", Text, Filesystem, "none"),
        VolumeSize,
        BlockSize,
        SectorSize,
        Fixed("checksum", "CHECKSUM", Text, Heads, "on"),
        Compression,
        ReadOnly,
        Fact("createtxg", "CREATETXG", Number, Any, view => $"{view.Info.CreateTxg}"),
        Fixed("canmount", "CANMOUNT", Text, Filesystem, "off"),
        Fixed("copies", "COPIES", Number, Heads, "1"),
        Fixed("refquota", "REFQUOTA", SizeOrNone, Filesystem, "none"),
        Reservation,
        Fact("guid", "GUID", Number, Any, view => $"{view.Info.Guid}"),
        PrimaryCache,
        Space("usedbysnapshots", "USEDSNAP", Heads, space => space.UsedBySnapshotsBytes) with { UnsettledFor = Heads },
        Space("usedbydataset", "USEDDS", Heads, space => space.UsedByDatasetBytes),
        Space("usedbychildren", "USEDCHILD", Heads, space => space.UsedByChildrenBytes),
        Space("usedbyrefreservation", "USEDREFRESERV", Heads, space => space.UsedByReservationBytes),
        Fact("defer_destroy", "DEFER_DESTROY", Text, Snapshot, view => view.Info.IsDeferred ? "on" : "off"),
        Fact("userrefs", "USERREFS", Number, Snapshot, view => $"{view.Info.Holds.Count}"),
        Fixed("dedup", "DEDUP", Text, Heads, "off"),
        Inheritable("sync", "SYNC", "standard", ["standard", "always", "disabled"]),
        Fact("refcompressratio", "REFRATIO", Ratio, Stored, view => RatioOfReferenced(view.Info)),
        Space("written", "WRITTEN", Stored, space => space.WrittenBytes) with
        {
            Kind = BareSize,
            UnsettledFor = Volumes,
        },
        Fact("clones", "CLONES", Text, Snapshot, ReadClones),
        Space("logicalused", "LUSED", Heads, space => space.LogicalUsedBytes),
        Space("logicalreferenced", "LREFER", Stored, space => space.LogicalReferencedBytes),
        Inheritable("volmode", "VOLMODE", "default", ["default", "full", "geom", "dev", "none"]) with
        {
            Normalize = value => value == "geom" ? "full" : value,
        },
        Inheritable("snapdev", "SNAPDEV", "hidden", ["hidden", "visible"]),
        Fact("receive_resume_token", "RESUMETOK", Text, Heads, view =>
            view.Info.Partial is { Receipt: { IsResumable: true } receipt } ? receipt.Point.ToToken() : null),
        Fixed("encryption", "ENCRYPTION", Text, Stored, "off"),
        Fact("device", "DEVICE", Text, Volumes | Snapshot, view => view.Device),
        .. InertProperties.All,
    ];

    /// <summary>As in OpenZFS, a column's header in lower case is another name for its property.</summary>
    public static DatasetProperty? Find(string name)
    {
        if (name.StartsWith(WrittenSincePrefix, StringComparison.Ordinal) && name != WrittenSincePrefix)
            return WrittenSince(name);

        return IsUserName(name) ? User(name) : All.FirstOrDefault(property =>
            property.Name == name
            || (property.Header.Equals(name, StringComparison.OrdinalIgnoreCase) && !name.Any(char.IsUpper)));
    }

    /// <exception cref="RefusalException">There is no such property.</exception>
    public static DatasetProperty Named(string name) =>
        Find(name) ?? throw new RefusalException($"invalid property '{name}'");

    public static bool IsUserName(string name) =>
        name is [not '-', ..] and { Length: <= UserNameLengthMax } && name.Contains(':')
        && name.All(c => char.IsAsciiLetterLower(c) || char.IsAsciiDigit(c) || c is ':' or '-' or '.' or '_');

    private static DatasetProperty User(string name) =>
        new(name, name.ToUpperInvariant(), Text, Stored, view => view.Inherited(name))
        {
            Access = PropertyAccess.Inherited,
        };

    private static DatasetProperty WrittenSince(string name) => new(
        name,
        name.ToUpperInvariant(),
        Size,
        Stored,
        view => view.WrittenBytesSince(name[WrittenSincePrefix.Length..]) is { } bytes
            ? new($"{bytes}", PropertyValue.Local)
            : null)
    {
        UnsettledFor = Volumes,
    };

    private static DatasetProperty Fact(
        string name, string header, PropertyKind kind, DatasetTypes types, Func<DatasetView, string?> read) =>
        new(name, header, kind, types, view => read(view) is { } raw ? new(raw, PropertyValue.None) : null);

    private static DatasetProperty Space(
        string name, string header, DatasetTypes types, Func<DatasetSpace, long> bytes) =>
        Fact(name, header, Size, types, view => $"{bytes(view.Info.Space)}");

    private static DatasetProperty Shape(
        string name, string header, PropertyKind kind, Func<VolumeShape, int> read, int initial)
    {
        return new(name, header, kind, Volumes, view => Show(read(view.Info.Shape!)))
        {
            Access = PropertyAccess.AtCreation,
        };

        PropertyValue Show(int value) => new($"{value}", value == initial ? PropertyValue.Default : PropertyValue.None);
    }

    private static DatasetProperty Limit(string name, string header, DatasetTypes types, Func<DatasetInfo, long> read)
    {
        return new(name, header, SizeOrNone, types, view => Show(view.Info)) { Access = PropertyAccess.Own };

        PropertyValue Show(DatasetInfo dataset) => new(
            $"{read(dataset)}",
            read(dataset) == 0 ? PropertyValue.Default
            : ReceivedLimits.IsInEffect(dataset) ? PropertyValue.Received
            : PropertyValue.Local);
    }

    private static DatasetProperty Fixed(
        string name, string header, PropertyKind kind, DatasetTypes types, string value) =>
        new(name, header, kind, types, _ => new(kind == SizeOrNone ? "0" : value, PropertyValue.Default))
        {
            Access = PropertyAccess.Fixed,
            Choices = kind == SizeOrNone ? [value, "0"] : [value],
        };

    private static PropertyValue? ReadSize(DatasetView view) => view.Info.Shape is { } shape
        ? new($"{shape.SizeBytes}", view.Info.Kind == DatasetKind.Volume ? PropertyValue.Local : PropertyValue.None)
        : null;

    // What a snapshot alone uses may be nothing, so its ratio is that of all its data.
    private static string RatioOfUsed(DatasetInfo dataset) => dataset.Kind == DatasetKind.Snapshot
        ? RatioOfReferenced(dataset)
        : RatioOf(dataset.Space.LogicalUsedBytes, dataset.Space.PhysicalUsedBytes);

    private static string RatioOfReferenced(DatasetInfo dataset) =>
        RatioOf(dataset.Space.LogicalReferencedBytes, dataset.Space.PhysicalReferencedBytes);

    /// <summary>Rounds down, as OpenZFS does.</summary>
    private static string RatioOf(long logicalBytes, long storedBytes)
    {
        var hundredths = storedBytes > 0 ? (long)((Int128)logicalBytes * 100 / storedBytes) : 100;
        return $"{hundredths / 100}.{hundredths % 100:00}";
    }

    private static string? ReadClones(DatasetView view) =>
        string.Join(',', view.Tree.ClonesOf(view.Info.Id).Select(clone => clone.Name)) is [_, ..] names ? names : null;
}
