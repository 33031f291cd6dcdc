using Uzvol.Engine;

namespace Uzvol.Server.Datasets;

/// <summary>A choice among the types of dataset, as <c>-t</c> makes one.</summary>
[Flags]
internal enum DatasetTypes
{
    None = 0,
    Filesystem = 1,
    Volume = 2,
    Snapshot = 4,
    Bookmark = 8,

    /// <summary>Those that can have snapshots.</summary>
    Heads = Filesystem | Volume,
    All = Heads | Snapshot | Bookmark,
}

internal static class DatasetKinds
{
    public static bool Includes(this DatasetTypes types, DatasetKind kind) => types.HasFlag(kind switch
    {
        DatasetKind.Filesystem => DatasetTypes.Filesystem,
        DatasetKind.Volume => DatasetTypes.Volume,
        DatasetKind.Bookmark => DatasetTypes.Bookmark,
        _ => DatasetTypes.Snapshot,
    });

    /// <summary>The value of the property <c>type</c>.</summary>
    public static string Word(this DatasetKind kind) => kind switch
    {
        DatasetKind.Filesystem => "filesystem",
        DatasetKind.Volume => "volume",
        DatasetKind.Bookmark => "bookmark",
        _ => "snapshot",
    };
}
