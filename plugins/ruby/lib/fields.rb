# frozen_string_literal: true

module CasabaRuby
  # Request headers, which are found in any letter case.
  class Headers < Hash
    attr_writer :spellings

    %i[[] fetch dig key? has_key? include? member? assoc delete].each do |name|
      define_method(name) { |key, *rest, &block| super(spelled(key), *rest, &block) }
    end
    alias get []
    alias containsKey key?

    %i[values_at fetch_values slice except].each do |name|
      define_method(name) { |*keys, &block| super(*keys.map { |key| spelled(key) }, &block) }
    end

    def to_h
      block_given? ? super : self
    end

    private

    def spelled(key)
      key.is_a?(String) ? @spellings[key.downcase] : key
    end
  end

  # Cantaloupe 4.1 gave the whole header as a cookie named Cookie, and scripts of that time take it apart themselves.
  class Cookies < Hash
    def key?(name)
      super || (name == 'Cookie' && !self[name].nil?)
    end
    %i[has_key? include? member?].each { |name| alias_method name, :key? }
  end

  # Galia gives a Java class, of which scripts use the name.
  class ResourceClass < String
    def name() to_s end
    def simple_name() split('.').last end
    alias getName name
    alias get_name name
    alias getSimpleName simple_name
  end

  # Turns the server's fields into the keys and values of Cantaloupe's context.
  class Fields
    KEYS = %w[identifier page_number scale_constraint client_ip cookies request_headers request_uri local_uri
              resource_class output_format visitor full_size page_count metadata resulting_size operations].freeze
    # The names in the context of version 3.4's lookups.
    OLD_KEYS = { 'URI' => 'request_uri', 'headers' => 'request_headers', 'clientIP' => 'client_ip' }.freeze
    SERVER_NAMES = KEYS.to_h { |key| [key, key.gsub(/_(\w)/) { Regexp.last_match(1).upcase }] }.freeze
    # Clients choose the names of headers, so only this many spellings are remembered.
    MAX_SPELLINGS = 1000

    # A header's name is spelled as it is in the script's `literals`, so that it is found by comparing keys too.
    def initialize(literals)
      written = literals.grep(/\A[A-Za-z][\w-]*\z/).reverse.to_h { |text| [text.downcase, text] }
      @spellings = Hash.new do |known, name|
        spelling = written[name] || name.gsub(/\b[a-z]/, &:upcase)
        known.size < MAX_SPELLINGS ? known[name] = spelling : spelling
      end
    end

    # The value of one key of the context. The block is called with the server's name of a field, and gives that field.
    def value(key)
      key = OLD_KEYS.fetch(key, key)
      case key
      when 'request_headers' then headers(yield('requestHeaders'))
      when 'cookies' then cookies(yield('requestHeaders')['cookie'])
      when 'resource_class' then resource_class(yield('resourceClass'))
      when 'metadata' then metadata(yield('metadata'))
      else SERVER_NAMES.key?(key) ? yield(SERVER_NAMES[key]) : nil
      end
    end

    private

    def headers(given)
      headers = Headers.new
      headers.spellings = @spellings
      given.each { |name, value| headers[@spellings[name]] = value }
      headers
    end

    # Values are not percent-decoded, because they were not in Cantaloupe.
    def cookies(header)
      cookies = Cookies.new { |_, name| header if name == 'Cookie' }
      header.to_s.split(';').each do |pair|
        name, value = pair.split('=', 2).map(&:strip)
        cookies[name] = value.sub(/\A"(.*)"\z/, '\1') if value && !cookies.keys.include?(name)
      end
      cookies
    end

    def resource_class(kind)
      protocol, part = kind.split('.')
      name = { 'info' => 'Information' }.fetch(part) { part.to_s.capitalize }
      ResourceClass.new("is.galia.resource.#{protocol.sub(/iiif(\d)/, 'iiif.v\1')}.#{name}Resource")
    end

    def metadata(given)
      return unless given

      tags = given['exif'].merge(given['exifFractions'].transform_values { |value| fraction(value) })
      iptc = given['iptc'].flat_map do |name, values|
        [values].flatten.map { |value| { name.gsub(/\b[a-z]/, &:upcase).gsub(%r{[^\w/]}, '') => value } }
      end
      { 'exif' => (directories(tags) unless tags.empty?), 'iptc' => (iptc unless iptc.empty?), 'xmp_string' => given['xmpString'],
        'xmp_elements' => given['xmpElements'], 'native' => (given['native'] unless given['native'].empty?) }.compact
    end

    def fraction(value)
      value.first.is_a?(Array) ? value.map { |one| fraction(one) } : { 'numerator' => value[0], 'denominator' => value[1] }
    end

    # Cantaloupe nests EXIF tags by directory and the server does not, so each tag is put at the top and under EXIFIFD.
    def directories(tags)
      gps = tags.select { |name, _| name.start_with?('GPS') }
      nested = { 'EXIFIFD' => { 'tagSet' => 'EXIF', 'fields' => tags } }
      nested['GPSIFD'] = { 'tagSet' => 'GPS', 'fields' => gps } unless gps.empty?
      { 'tagSet' => 'Baseline TIFF', 'fields' => tags.merge(nested) }
    end
  end
end
