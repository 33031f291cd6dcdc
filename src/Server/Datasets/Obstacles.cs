using Uzvol.Engine;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>How a command says what keeps it from destroying something.</summary>
internal static class Obstacles
{
    public static RefusalException InTheWay(string reason, string advice, IEnumerable<DatasetInfo> datasets) =>
        new(reason) { Details = [advice, .. datasets.Select(dataset => dataset.Name)] };

    /// <summary>A failure that names each snapshot with a hold, if there is one.</summary>
    public static Reply? Holds(IEnumerable<DatasetInfo> doomed)
    {
        string[] lines =
        [
            .. doomed.Where(dataset => dataset.Holds.Count > 0).Select(held =>
                $"cannot destroy snapshot {held.Name}: it's being held. " +
                $"Run 'zfs holds -r {held.Name}' to see holders."),
        ];
        return lines.Length > 0 ? Reply.Failed(lines) : null;
    }
}
