using Uzvol.Params.Declarations;
using Uzvol.Params.Formats;

namespace Uzvol.Params.Loading;

internal static class ParameterLoader
{
    /// <summary>Applies the sources in order. A bad value is an error even if a later setting replaces it.</summary>
    public static ParameterSet Load(IEnumerable<ParameterSource> sources, Action<string> warn)
    {
        var parameters = new ParameterSet();
        var unknown = new HashSet<string>();
        foreach (var source in sources)
        {
            foreach (var warning in source.Warnings)
                warn(warning);

            foreach (var setting in source.Settings)
            {
                if (parameters.Find(setting.Name) is { } parameter)
                    Apply(parameter, setting);
                else if (source.RefusesUnknownNames)
                    throw new ParameterException($"{setting.Origin}: {UnknownName.Refusal(parameters, setting.Name)}");
                else if (unknown.Add(ParameterSet.Normalize(setting.Name)))
                    warn($"{setting.Origin}: {UnknownName.Warning(parameters, setting.Name)}");
            }
        }

        foreach (var idle in parameters.All.Where(p => p.WhyIdle is not null && p.Origin != Parameter.DefaultOrigin))
            warn($"{idle.Origin}: {idle.Name} has no effect: {idle.WhyIdle}");

        return parameters;
    }

    private static void Apply(Parameter parameter, Setting setting)
    {
        var text = setting.Text?.Trim()
            ?? throw new ParameterException($"{setting.Origin}: {parameter.Name} must be {parameter.LegalValues}");

        var octal = setting.ReadsOctal && NumberParameter.LooksOctal(text) ? parameter as NumberParameter : null;
        if (!(octal?.TrySetOctal(text) ?? parameter.TrySet(text)))
        {
            var note = octal is null ? "" : "; a leading 0 makes a number octal here";
            throw new ParameterException(
                $"{setting.Origin}: {parameter.Name}={text}: must be {parameter.LegalValues}{note}");
        }

        parameter.Origin = setting.Origin;
    }
}
