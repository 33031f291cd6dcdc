using System.Globalization;
using Uzvol.Params.Text;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Output;

/// <summary>How the properties of pools look.</summary>
internal static class PoolFormat
{
    public static Column ColumnOf(PoolProperty property) =>
        property == PoolProperties.Health ? new(property.Header, AlignsRight: true, WidthMin: 8)
        : property.Kind == PoolValueKind.Text ? new(property.Header)
        : Column.ForNumbers(property.Header);

    public static (string Text, string Source) Show(PoolReport pool, PoolProperty property, bool exact)
    {
        if (property.Read(pool) is not { } value)
            return (PropertyValue.None, PropertyValue.None);

        var text = exact ? value.Raw : property.Kind switch
        {
            PoolValueKind.Size => Figure(long.Parse(value.Raw, CultureInfo.InvariantCulture), exact),
            PoolValueKind.Percent => $"{value.Raw}%",
            PoolValueKind.Ratio => $"{value.Raw}x",
            _ => value.Raw,
        };
        return (text, value.Source);
    }

    /// <summary>Unlike zfs, zpool gives a figure under 1K no unit.</summary>
    public static string Figure(long count, bool exact) => exact ? $"{count}" : ByteSize.Format(count).TrimEnd('B');

    /// <summary>A vdev as if it were a pool, with only what a vdev has: space and health.</summary>
    public static string Show(PoolReport pool, VdevReport vdev, PoolProperty property, bool exact) =>
        property.Name is "size" or "allocated" or "free" or "capacity" or "health"
            ? Show(pool with { Space = vdev.Space, Health = vdev.Health }, property, exact).Text
            : PropertyValue.None;
}
