using Uzvol.Engine;
using Uzvol.Server.Control;
using static Uzvol.Server.Datasets.PropertyKind;

namespace Uzvol.Server.Datasets;

/// <summary>Every property of a dataset, declared once, with OpenZFS's names and column headers.</summary>
internal static class DatasetProperties
{
    public const int BlockBytesDefault = 16 * 1024;
    public const int SectorBytesDefault = 512;

    public static DatasetProperty Name { get; } = Fact("name", "NAME", Text, dataset => dataset.Info.Name);

    public static DatasetProperty VolumeSize { get; } =
        Shape("volsize", "VOLSIZE", Size, shape => new($"{shape.SizeBytes}", PropertyValue.Local));

    public static DatasetProperty BlockSize { get; } =
        Shape("volblocksize", "VOLBLOCK", Size, shape => Chosen(shape.BlockBytes, BlockBytesDefault));

    public static DatasetProperty SectorSize { get; } =
        Shape("sectorsize", "SECTOR", Number, shape => Chosen(shape.SectorBytes, SectorBytesDefault));

    public static DatasetProperty Reservation { get; } = new("refreservation", "REFRESERV", SizeOrNone, ReadReservation)
    {
        Access = PropertyAccess.Writable,
        IsForVolumesOnly = true,
    };

    public static DatasetProperty Sync { get; } = Inheritable("sync", "SYNC", "standard", "always", "disabled");

    /// <summary>In the order of <c>get all</c>.</summary>
    public static IReadOnlyList<DatasetProperty> All { get; } =
    [
        Name,
        Fact("type", "TYPE", Text, dataset => dataset.Type),
        Fact("creation", "CREATION", Time, dataset => $"{dataset.Info.Creation.ToUnixTimeSeconds()}"),
        Space("used", "USED", space => space.UsedBytes),
        Space("available", "AVAIL", space => space.AvailableBytes),
        Space("referenced", "REFER", space => space.ReferencedBytes),
        Fact("mounted", "MOUNTED", Text, dataset => dataset.Info.Kind == DatasetKind.Filesystem ? "no" : null),
        Fact("origin", "ORIGIN", Text, _ => null),
        FixedOnFilesystems("quota", "QUOTA", SizeOrNone, "0"),
        FixedOnFilesystems("mountpoint", "MOUNTPOINT", Text, "none"),
        VolumeSize,
        BlockSize,
        SectorSize,
        Fact("createtxg", "CREATETXG", Number, dataset => $"{dataset.Info.CreateTxg}"),
        FixedOnFilesystems("refquota", "REFQUOTA", SizeOrNone, "0"),
        Reservation,
        Fact("guid", "GUID", Number, dataset => $"{dataset.Info.Guid}"),
        Space("usedbydataset", "USEDDS", space => space.ReferencedBytes),
        Space("usedbychildren", "USEDCHILD", space => space.UsedByChildrenBytes),
        Space("usedbyrefreservation", "USEDREFRESERV", space => space.UsedByReservationBytes),
        Sync,
        Fact("device", "DEVICE", Text, dataset => dataset.Device),
    ];

    /// <summary>As in OpenZFS, a column's header in lower case is another name for its property.</summary>
    public static DatasetProperty? Find(string name) => All.FirstOrDefault(property =>
        property.Name == name
        || (property.Header.Equals(name, StringComparison.OrdinalIgnoreCase) && !name.Any(char.IsUpper)));

    private static DatasetProperty Fact(
        string name, string header, PropertyKind kind, Func<DatasetView, string?> read) =>
        new(name, header, kind, dataset => read(dataset) is { } raw ? new(raw, PropertyValue.None) : null);

    private static DatasetProperty Space(string name, string header, Func<DatasetSpace, long> bytes) =>
        Fact(name, header, Size, dataset => $"{bytes(dataset.Info.Space)}");

    private static DatasetProperty Shape(
        string name, string header, PropertyKind kind, Func<VolumeShape, PropertyValue> read) =>
        new(name, header, kind, dataset => dataset.Info.Shape is { } shape ? read(shape) : null)
        {
            Access = PropertyAccess.AtCreation,
            IsForVolumesOnly = true,
        };

    /// <summary>The first choice is the default.</summary>
    private static DatasetProperty Inheritable(string name, string header, params string[] choices) =>
        new(name, header, Text, dataset => dataset.Inherited(name, choices[0]))
        {
            Access = PropertyAccess.Writable,
            Choices = choices,
        };

    private static DatasetProperty FixedOnFilesystems(string name, string header, PropertyKind kind, string raw) =>
        new(name, header, kind, view =>
            view.Info.Kind == DatasetKind.Filesystem ? new(raw, PropertyValue.Default) : null)
        {
            Access = PropertyAccess.Fixed,
        };

    private static PropertyValue Chosen(int value, int initial) =>
        new($"{value}", value == initial ? PropertyValue.Default : PropertyValue.None);

    private static PropertyValue ReadReservation(DatasetView dataset) =>
        dataset.Info.Space.ReservationBytes is > 0 and var bytes
            ? new($"{bytes}", PropertyValue.Local)
            : new("0", PropertyValue.Default);
}
