using Uzvol.Server.Devices;
using Uzvol.Server.Pools;
using Uzvol.Server.Receiving;
using Uzvol.Server.Streams;

namespace Uzvol.Server.Datasets;

/// <summary>The commands that zfs has. Those that change a pool take turns, and each is one edit.</summary>
internal sealed class DatasetCommands
{
    public DatasetCommands(PoolTable pools, DeviceManager devices)
    {
        var finder = new DatasetFinder(pools, new DatasetEditor(devices));
        var settler = new Settler();
        Creation = new(finder);
        Renaming = new(finder);
        Snapshots = new(finder);
        Bookmarks = new(finder);
        Sending = new(finder);
        Destruction = new(finder, settler);
        Holds = new(finder);
        Properties = new(finder);
        Receiving = new(finder, devices, settler);
        Lister = new(finder, devices, settler);
    }

    public CreationCommands Creation { get; }

    public RenameCommands Renaming { get; }

    public SnapshotCommands Snapshots { get; }

    public BookmarkCommands Bookmarks { get; }

    public SendCommands Sending { get; }

    public DestroyCommands Destruction { get; }

    public HoldCommands Holds { get; }

    public PropertyCommands Properties { get; }

    public ReceiveCommands Receiving { get; }

    public DatasetLister Lister { get; }
}
