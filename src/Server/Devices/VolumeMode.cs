using Uzvol.Engine;

namespace Uzvol.Server.Devices;

/// <summary>The values of <c>zvol_volmode</c>, as OpenZFS numbers and names them.</summary>
internal enum VolumeMode
{
    Default = 0,
    Full = 1,

    /// <summary>A device whose partition table is not read.</summary>
    Dev = 2,

    /// <summary>No device.</summary>
    None = 3,
}

/// <summary>The inherited properties that say which device a volume or snapshot has.</summary>
internal static class VolumeModes
{
    public const string ModeProperty = "volmode";
    public const string SnapshotProperty = "snapdev";

    public static VolumeMode ModeOf(this DatasetTree tree, DatasetInfo dataset) =>
        dataset.Shape is null || dataset.IsIncomplete
        || (dataset.Kind == DatasetKind.Snapshot && tree.Inherited(dataset, SnapshotProperty) != "visible")
            ? VolumeMode.None
            : tree.Inherited(dataset, ModeProperty) switch
            {
                "full" or "geom" => VolumeMode.Full,
                "dev" => VolumeMode.Dev,
                "none" => VolumeMode.None,
                _ => VolumeMode.Default,
            };

    public static bool IsReadOnly(this DatasetTree tree, DatasetInfo dataset) =>
        dataset.Kind == DatasetKind.Snapshot || tree.Inherited(dataset, "readonly") == "on";

    private static string? Inherited(this DatasetTree tree, DatasetInfo dataset, string property) =>
        dataset.Properties.GetValueOrDefault(property)
        ?? (dataset.Parent is { } parent ? tree.Inherited(tree[parent], property) : null);
}
