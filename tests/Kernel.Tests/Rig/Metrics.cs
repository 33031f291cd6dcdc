using System.Globalization;

namespace Uzvol.Kernel.Tests.Rig;

/// <summary>One scrape of /metrics.</summary>
internal sealed class Metrics(string[] lines)
{
    /// <summary>The one sample of a family that has these label values.</summary>
    public long this[string family, params string[] labelValues]
    {
        get
        {
            string sample = Assert.Single(lines, line =>
                line.Split('{', ' ')[0] == family && labelValues.All(value => line.Contains($"=\"{value}\"")));
            return (long)double.Parse(sample[sample.LastIndexOf(' ')..], CultureInfo.InvariantCulture);
        }
    }
}
